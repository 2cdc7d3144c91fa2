package erasing

import (
	"context"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// maxWaitingBytes bounds the rewritten events that wait for their insert.
const maxWaitingBytes = 8 << 20

// Pass applies a tenant's waiting erasures to the copy that a move is making. Every event
// goes through it, so that no query, and so no log of ClickHouse's, holds what is erased.
type Pass struct {
	requests *Requests
	record   tenant.Record
	entries  []*erasure.Entry
	steps    []*step

	hasher  seal.Hasher
	days    []seal.Day
	day     retention.Day
	tree    *seal.Tree
	waiting []event.Event
	bytes   int
}

// step is one erasure of a pass.
type step struct {
	seal.Erasure
	// request is nil for one that was applied earlier, and only has late events. It covers those before its position.
	request  *erasure.Eraser
	position position.Position
	watch    *erasure.Watch
	// entry is the last of the erasure's in this pass, if it has any.
	entry *erasure.Entry
}

// eraserOf returns what the step does to an event, or nil. Those through applied have had their passes.
func (s *step) eraserOf(e *event.Event, applied position.Position) *erasure.Eraser {
	switch {
	case e.Position < s.position:
		return s.request
	case s.watch != nil && e.Position > applied && s.watch.IsLate(e):
		return s.watch.Eraser
	}
	return nil
}

// Pass returns the pass for a tenant whose move has claimed an empty generation. All its
// events before its last request must be stored and sealed.
func (r *Requests) Pass(record tenant.Record) *Pass {
	return &Pass{requests: r, record: record, days: []seal.Day{}}
}

// Run writes the events that the erasures change into the copy, and erases from the rejected ones.
func (p *Pass) Run(ctx context.Context) error {
	if err := p.load(ctx); err != nil {
		return err
	}
	events, last := p.requests.Store, p.record.Erasures.Requested
	if p.record.Policy.Deleted {
		return events.Rejected.Drop(ctx, p.record.ID, last)
	}
	now := p.requests.Now()
	err := events.Events.Move(p.record, now).Between(0, last).Scan(ctx, func(stored *event.Event) error {
		p.rewrite(stored, p.record.Policy.Readable(stored.CreatedAt.Day(), stored.Position, now))
		if p.bytes < maxWaitingBytes {
			return nil
		}
		return p.insert(ctx)
	})
	if err != nil {
		return err
	}
	p.closeDay()
	if err := p.insert(ctx); err != nil {
		return err
	}
	failpoint.Reach("erasure-rewritten")
	return events.Rejected.Erase(ctx, p.record.ID, last, func(rejected event.Rejected) bool {
		return slices.ContainsFunc(p.steps, func(s *step) bool {
			return rejected.Position < s.position && s.request != nil && s.request.Concerns(rejected)
		})
	})
}

func (p *Pass) load(ctx context.Context) (err error) {
	progress := p.record.Erasures
	p.entries, err = p.requests.Store.Erasures.Of(p.record).Between(ctx, progress.Applied, progress.Requested)
	for _, entry := range p.entries {
		entry.Status.AppliedAt, entry.Status.Problem = nil, ""
		if entry.Late {
			continue
		}
		if request, trusted := p.requests.open(p.record.ID, entry); trusted {
			named := seal.Erasure{ID: request.ID, By: request.By, Reason: request.Reason}
			p.steps = append(p.steps, &step{Erasure: named, request: request.Eraser(), position: request.Position, entry: entry})
			continue
		}
		entry.Status.Problem = "its record is not signed by a key that the collector knows, so nothing was erased; ask for it again"
		p.requests.Log.Error("an erasure is left out: "+entry.Status.Problem, "tenant", p.record.ID, "position", entry.Position)
	}
	if err != nil || progress.WatchedSince.IsZero() {
		return err
	}
	return p.loadWatches(ctx)
}

func (p *Pass) loadWatches(ctx context.Context) error {
	watches, err := p.requests.readWatches(ctx, p.record)
	for _, signed := range watches {
		i := slices.IndexFunc(p.steps, func(s *step) bool { return s.ID == signed.ID })
		if i < 0 && signed.Position > p.record.Erasures.Applied {
			continue
		} else if i < 0 {
			i, p.steps = len(p.steps), append(p.steps, &step{Erasure: seal.Erasure{ID: signed.ID, By: signed.By, Reason: signed.Reason}})
		}
		s := p.steps[i]
		s.watch = new(p.requests.watchOf(signed))
		for _, entry := range p.entries {
			if entry.Late && entry.Status.ID == s.ID {
				s.entry = entry
			}
		}
	}
	return err
}

func (p *Pass) rewrite(stored *event.Event, readable bool) {
	e, changed := *stored, false
	for _, s := range p.steps {
		if eraser := s.eraserOf(&e, p.record.Erasures.Applied); eraser != nil && eraser.Erase(&e) {
			changed = true
			if readable {
				s.Events++
			}
		}
	}
	if !changed {
		return
	}
	if day := e.CreatedAt.Day(); p.tree == nil || day != p.day {
		p.closeDay()
		p.day, p.tree = day, seal.NewTree()
	}
	before, after := p.hasher.Leaf(stored).Hash, p.hasher.Leaf(&e).Hash
	p.tree.Add(e.Position, seal.RewriteLeaf(before, after))
	e.Rewrites += seal.Rewrite{Pass: p.record.Move.Generation, Replaced: before}.String()
	// A stored event's texts would each keep a whole block in memory.
	for _, text := range e.Texts() {
		*text = strings.Clone(*text)
	}
	p.waiting, p.bytes = append(p.waiting, e), p.bytes+e.Size()
}

func (p *Pass) closeDay() {
	if p.tree != nil {
		p.days, p.tree = append(p.days, p.tree.Day(p.day)), nil
	}
}

func (p *Pass) insert(ctx context.Context) error {
	err := p.requests.Store.Events.Move(p.record, p.requests.Now()).InsertRewritten(ctx, p.requests.Writer, p.waiting)
	p.waiting, p.bytes = p.waiting[:0], 0
	return err
}

// Conclude is called once the copy is whole. It saves each erasure's outcome, which shows
// once the tenant has switched to the copy, and returns what to seal, or nil if there is nothing.
func (p *Pass) Conclude(ctx context.Context) (sealed *seal.Pass, err error) {
	now := event.TimeOf(p.requests.Now())
	for _, entry := range p.entries {
		if entry.Status.Events = 0; entry.Status.Problem == "" {
			entry.Status.AppliedAt = &now
		}
	}
	sealed = &seal.Pass{Number: p.record.Move.Generation, Days: p.days}
	for _, s := range p.steps {
		if s.entry != nil {
			s.entry.Status.Events = s.Events
		}
		if s.entry != nil || s.Events > 0 {
			sealed.Erasures = append(sealed.Erasures, s.Erasure)
		}
	}
	if len(sealed.Erasures)+len(sealed.Days) == 0 {
		sealed = nil
	}
	return sealed, p.requests.Store.Erasures.Of(p.record).Save(ctx, p.requests.Writer, p.entries...)
}
