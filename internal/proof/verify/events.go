package verify

import (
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
	trees map[int]*seal.Tree
	// strays counts the events that no seal covers.
	strays uint64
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
		var at position.Position
		createdAt, ok := event.LineTime(events.Bytes())
		if ok = positions.Scan() && at.UnmarshalText(positions.Bytes()) == nil && ok; !ok {
			c.findf("%s: line %d is not an event with a position", lastTime.Day(), number)
			continue
		}
		if createdAt < lastTime || createdAt == lastTime && at <= lastPosition {
			c.findf("%s: the event on line %d is out of order, or there twice", createdAt.Day(), number)
		}
		if lastTime, lastPosition = createdAt, at; createdAt.Day() != today.date {
			c.closeDay(today)
			today = day{date: createdAt.Day(), trees: map[int]*seal.Tree{}}
		}
		link := c.chain.linkAt(at)
		if link < 0 {
			today.strays++
			continue
		}
		if today.trees[link] == nil {
			today.trees[link] = seal.NewTree()
		}
		today.trees[link].Add(at, hasher.Line(events.Bytes()))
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

// closeDay compares a day's events with what each seal promised for it.
func (c *check) closeDay(d day) {
	// Expiry is judged at the export's time, but never later than the checker's own.
	when := min(c.Manifest.ExportedAt, event.TimeOf(c.Now.Add(clockSkew))).Std()
	for _, promise := range c.chain.byDay[d.date] {
		link, found := c.chain.links[promise.link], seal.Day{}
		if tree := d.trees[promise.link]; tree != nil {
			found = tree.Day(d.date)
		}
		delete(d.trees, promise.link)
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
			c.Verified += promise.count
		}
	}
	delete(c.chain.byDay, d.date)
	for _, tree := range d.trees {
		d.strays += tree.Day(d.date).Count
	}
	if d.strays > 0 {
		c.findf("%s: %d events are under no seal; they were added, or their seal was dropped", d.date, d.strays)
	}
}
