// Package importer loads files of events, as people and other systems saved them.
package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/text/encoding"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

const (
	// batchBytes keeps a request quick to repeat.
	batchBytes    = 2 << 20
	receiptsBytes = 6 << 10
	// maxUnstoredBatches is how far sending may run ahead of the collector.
	maxUnstoredBatches = 256
)

// Options say how to read the files.
type Options struct {
	// From names a source, or is empty for Annals's own events.
	From string
	// Tenant is for records that name none, and refuses those that name another. Into is for all, whatever they name.
	Tenant, Into tenant.ID
	// Owner is the tenant of the token, unless that is a platform token.
	Owner tenant.ID
	Map   Map
	// Encoding is that of files with no byte-order mark, or nil for UTF-8.
	Encoding encoding.Encoding
	// DatedNow takes records with no time, which the service then dates.
	DatedNow bool
	// A record failed if any of FailedWhen holds.
	FailedWhen []Condition
	Dates      Dates
	// By is who the bulk.import events name.
	By string

	// Sender is nil for a dry run, which checks what can be checked without a service.
	Sender *annals.Sender
	// Secrets masks a dry run's sample.
	Secrets *secrets.Masker
	// Progress is written each byte as it is read.
	Progress io.Writer
	// Refused is told of each record that was not imported.
	Refused func(file string, line int, problem event.Problem)
}

// Tally is what became of one tenant's records. Repeats count as accepted.
type Tally struct {
	Accepted, Refused int
	// OldestExpired is the time of the oldest record refused as past retention.
	OldestExpired *event.Time
}

// Summary tallies by tenant. The empty one holds the records that named none.
type Summary map[tenant.ID]*Tally

// Result is what a run has done, or a dry run would.
type Result struct {
	Summary Summary
	// Counts are of the accepted records. In a dry run they know only the files.
	Counts   annals.Outcomes
	Warnings []string
	// Sample is a dry run's first events, as they would be stored.
	Sample []string
}

// entry is where an event of a batch came from, or a record that was refused.
type entry struct {
	file      string
	line      int
	tenant    tenant.ID
	createdAt event.Time
	problem   *event.Problem
}

type batch struct {
	// body is a JSON array, still open.
	body    []byte
	entries []entry
}

// Run imports files in order, and returns once the events can be read. Its
// Result holds even after an error.
func Run(ctx context.Context, files []string, options Options) (Result, error) {
	var (
		result   = Result{Summary: Summary{}}
		notes    = newNotes()
		batches  = make(chan batch, 1)
		receipts = make(chan string, maxUnstoredBatches)
		dry      *rehearsal
	)
	if options.Sender == nil {
		dry = newRehearsal(options)
	}
	group, both := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(batches)
		return readAll(both, files, options, notes, dry, batches)
	})
	// One request at a time keeps the files' order, on which repeats and ties depend.
	group.Go(func() error {
		defer close(receipts)
		for b := range batches {
			if err := result.Summary.deliver(ctx, b, options, receipts); err != nil {
				return err
			}
		}
		return nil
	})
	group.Go(func() error { return result.redeem(ctx, options.Sender, receipts) })
	err := group.Wait()
	if _, unreadable := errors.AsType[*fileError](err); options.Sender != nil && (err == nil || unreadable) {
		err = errors.Join(err, result.Summary.record(ctx, files, options))
	}
	if dry != nil {
		result.Counts, result.Sample = dry.counts, dry.sample
	}
	result.Warnings = notes.Warnings(options)
	return result, err
}

// redeem adds up what became of the batches, while later ones are sent. It takes every receipt, even after an error.
func (r *Result) redeem(ctx context.Context, service *annals.Sender, receipts <-chan string) (err error) {
	for first := range receipts {
		// Each request costs the service a query, so it takes as many as fit in a URL.
		some, size := []string{first}, len(first)
		for receipt := range receipts {
			if some, size = append(some, receipt), size+len(receipt); size > receiptsBytes {
				break
			}
		}
		var counts annals.Outcomes
		if err == nil {
			counts, err = service.Redeem(ctx, some...)
		}
		r.Counts = annals.Outcomes{Stored: r.Counts.Stored + counts.Stored, Repeats: r.Counts.Repeats + counts.Repeats, Conflicts: r.Counts.Conflicts + counts.Conflicts}
	}
	return err
}

func readAll(ctx context.Context, files []string, options Options, notes *Notes, dry *rehearsal, batches chan<- batch) error {
	var b batch
	flush := func() error {
		select {
		case batches <- b:
			b = batch{}
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for _, name := range files {
		shaper := newShaper(options, notes)
		err := reader{options.Encoding, options.Progress, options.findLayout, options.inRecord}.read(name, func(r record) error {
			if b.body == nil {
				b.body = make([]byte, 0, batchBytes+limits.EventBytes)
			}
			fields, e := shaper.shape(r)
			if start := len(b.body); fields.Given() {
				b.body, e.problem = appendEvent(b.body, fields)
				if e.problem == nil && dry != nil {
					e.problem = dry.check(string(b.body[start+1:]))
				}
			} else if e.problem == nil {
				return nil
			}
			e.file, e.line = name, r.line
			if b.entries = append(b.entries, e); len(b.body) < batchBytes && len(b.entries) < limits.BodyEvents {
				return nil
			}
			return flush()
		})
		if err != nil {
			return cmp.Or(flush(), error(&fileError{name, err}))
		}
	}
	return flush()
}

// fileError ends a run at a file that cannot be read on. What came before it is imported.
type fileError struct {
	name  string
	cause error
}

func (e *fileError) Error() string { return fmt.Sprintf("%s: %v", e.name, e.cause) }

func (s Summary) deliver(ctx context.Context, b batch, options Options, receipts chan<- string) error {
	var sent []*entry
	for i := range b.entries {
		if b.entries[i].problem == nil {
			sent = append(sent, &b.entries[i])
		}
	}
	if len(sent) > 0 && options.Sender != nil {
		b.body[0] = '['
		answer, err := options.send(ctx, append(b.body, ']'), annals.SendOptions{Receipt: true})
		if err != nil {
			return err
		}
		receipts <- answer.Receipt
		for _, r := range answer.Rejected {
			if r.Index < 0 || r.Index >= len(sent) {
				return fmt.Errorf("the service refused event %d of %d", r.Index, len(sent))
			}
			sent[r.Index].problem = &event.Problem{Code: r.Code, Message: r.Message}
		}
	}
	for _, e := range b.entries {
		s.count(e, options)
	}
	return nil
}

func (s Summary) count(e entry, options Options) {
	tally := s[e.tenant]
	if tally == nil {
		tally = new(Tally)
		s[e.tenant.Clone()] = tally
	}
	if e.problem == nil {
		tally.Accepted++
		return
	}
	tally.Refused++
	if e.problem.Code == event.CodePastRetention && (tally.OldestExpired == nil || e.createdAt < *tally.OldestExpired) {
		tally.OldestExpired = &e.createdAt
	}
	options.Refused(e.file, e.line, *e.problem)
}

// record adds the run to each tenant that it loaded. That event follows the
// tenant's others in the queue, so once it can be read, so can they.
func (s Summary) record(ctx context.Context, files []string, options Options) error {
	const namedFiles = 20
	var names []string
	for _, file := range files[:min(len(files), namedFiles)] {
		names = append(names, filepath.Base(file))
	}
	var events []map[string]any
	for id, tally := range s {
		if tally.Accepted > 0 {
			events = append(events, map[string]any{
				"id": event.NewID(), "createdAt": event.TimeOf(time.Now()), "tenantId": id, "action": event.ActionImport, "userId": options.By,
				"metadata": map[string]any{"from": cmp.Or(options.From, "annals"), "files": names, "fileCount": len(files), "accepted": tally.Accepted, "refused": tally.Refused},
			})
		}
	}
	for chunk := range slices.Chunk(events, 1000) {
		body, err := json.Marshal(chunk)
		if err != nil {
			return err
		}
		sent, err := options.send(ctx, body, annals.SendOptions{Wait: true})
		if err != nil {
			return err
		}
		if len(sent.Rejected) > 0 {
			return fmt.Errorf("recording the import: %s", sent.Rejected[0].Message)
		}
	}
	return nil
}

// send waits out outages and, if it is to wait, backlogs. Every event has an id, so none is stored twice.
func (o Options) send(ctx context.Context, events []byte, asked annals.SendOptions) (sent annals.Sent, err error) {
	for {
		err = annals.Retry(ctx, func() (err error) {
			sent, err = o.Sender.Send(ctx, events, asked)
			return err
		})
		if err != nil || !asked.Wait || sent.Readable {
			return sent, err
		}
	}
}
