package verify

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// clockSkew is how far the checker's clock may be behind the service's.
const clockSkew = 5 * time.Minute

// day is the events of one UTC date, summed up by the seal that covers them.
type day struct {
	date  retention.Day
	trees trees
	// rewrites sums up the erased ones by the seal of each pass.
	rewrites trees
	// strays counts the events that no seal covers.
	strays uint64
}

// trees are by the index of a seal in the chain.
type trees map[int]*seal.Tree

func (t trees) add(link int, at position.Position, leaf [sha256.Size]byte) {
	if t[link] == nil {
		t[link] = seal.NewTree()
	}
	t[link].Add(at, leaf)
}

// take removes a tree, and returns its sum, which is zero if there was none.
func (t trees) take(link int, date retention.Day) (sum seal.Day) {
	if tree := t[link]; tree != nil {
		sum = tree.Day(date)
	}
	delete(t, link)
	return sum
}

// count returns how many leaves they have.
func (t trees) count() (leaves uint64) {
	for _, tree := range t {
		leaves += tree.Day(0).Count
	}
	return leaves
}

// readEvents holds one day's trees at a time, since events come oldest first.
func (c *check) readEvents() error {
	events, err := c.open(evidence.EventsFile)
	if err != nil {
		return err
	}
	positions, err := c.open(evidence.PositionsFile)
	if err != nil {
		return err
	}
	var (
		hasher       seal.Hasher
		today        = day{date: -1}
		lastTime     event.Time
		lastPosition position.Position
	)
	for number := 1; events.Scan() && c.Manifest.Complete; number++ {
		createdAt, dated := event.LineTime(events.Bytes())
		at, rewrites, placed := nextPosition(positions)
		if !dated || !placed {
			c.findf("%s: line %d is not an event with a position", lastTime.Day(), number)
			continue
		}
		if createdAt < lastTime || createdAt == lastTime && at <= lastPosition {
			c.findf("%s: the event on line %d is out of order, or there twice", createdAt.Day(), number)
		}
		if lastTime, lastPosition = createdAt, at; createdAt.Day() != today.date {
			c.closeDay(today)
			today = day{date: createdAt.Day(), trees: trees{}, rewrites: trees{}}
		}
		if asked := c.Manifest.Asked; asked != nil && asked.Holds(createdAt) {
			c.Asked++
		}
		link := c.chain.linkAt(at)
		if link < 0 {
			today.strays++
			continue
		}
		today.trees.add(link, at, c.sealedLeaf(today, at, hasher.Line(events.Bytes()), rewrites))
	}
	// A damaged zip proves nothing about the events that it lacks.
	if err := errors.Join(c.finish(events, c.Manifest.SHA256), c.finish(positions, c.Manifest.PositionsSHA256)); err != nil {
		c.Findings = nil
		return err
	}
	if c.Manifest.Complete {
		c.closeDay(today)
		for _, date := range slices.Sorted(maps.Keys(c.chain.byDay)) {
			c.closeDay(day{date: date})
		}
	}
	return nil
}

func nextPosition(positions *lines) (at position.Position, rewrites []seal.Rewrite, ok bool) {
	if !positions.Scan() {
		return 0, nil, false
	}
	number, rest, _ := bytes.Cut(positions.Bytes(), []byte(" "))
	rewrites, ok = seal.ParseRewrites(string(rest))
	ok = ok && at.UnmarshalText(number) == nil
	return at, rewrites, ok
}

// closeDay compares a day's events with what each seal promised for it.
func (c *check) closeDay(d day) {
	// Expiry is judged at the export's time, but never later than the checker's own.
	when := min(c.Manifest.ExportedAt, event.TimeOf(c.Now.Add(clockSkew))).Std()
	for _, promise := range c.chain.byDay[d.date] {
		link, found := c.chain.links[promise.link], d.trees.take(promise.link, d.date)
		switch {
		case found.Count == 0 && !c.chain.latest.Policy.Readable(d.date, link.after+1, when):
			c.Expired += promise.count
		case found.Count < promise.count:
			c.findf("%s: %d of the %d events under seal %d are missing, and have not expired", d.date, promise.count-found.Count, promise.count, link.number)
		case found.Count > promise.count:
			c.findf("%s: %d events were added to the %d under seal %d", d.date, found.Count-promise.count, promise.count, link.number)
		case digestOf(found) != promise.digest:
			c.findf("%s: the %d events under seal %d were changed or reordered", d.date, promise.count, link.number)
		default:
			c.Verified, c.Unaccounted = c.Verified+promise.count-promise.unaccounted, c.Unaccounted+promise.unaccounted
		}
	}
	delete(c.chain.byDay, d.date)
	c.checkRewrites(d, when)
	d.strays += d.trees.count()
	if d.strays > 0 {
		c.findf("%s: %d events are under no seal; they were added, or their seal was dropped", d.date, d.strays)
	}
}
