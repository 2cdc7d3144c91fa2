package verify

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// passes is what the seals say of erasures.
type passes struct {
	// links holds the seal of each pass.
	links map[uint32]int
	byDay map[retention.Day][]promise
}

func newPasses() passes {
	return passes{links: map[uint32]int{}, byDay: map[retention.Day][]promise{}}
}

// addPass takes a seal that is about to join the chain.
func (c *check) addPass(next seal.Signed) {
	link := len(c.chain.links)
	c.passes.links[next.Erased.Number] = link
	for _, day := range next.Erased.Days {
		c.passes.byDay[day.Day] = append(c.passes.byDay[day.Day], promise{link: link, count: day.Count, digest: digestOf(day)})
	}
	for _, e := range next.Erased.Erasures {
		c.Erasures = append(c.Erasures, fmt.Sprintf("%q had %d events erased at %s, for %q (erasure %s, seal %d)", e.By, e.Events, next.SealedAt, e.Reason, e.ID, next.Number))
	}
}

// sealedLeaf follows an event's rewrites back from the leaf of its line. It returns
// the leaf that the event had at first, and leaves each step for checkRewrites.
func (c *check) sealedLeaf(d day, at position.Position, leaf [sha256.Size]byte, rewrites []seal.Rewrite) [sha256.Size]byte {
	erased := false
	for _, rewrite := range slices.Backward(rewrites) {
		// A pass with no seal excuses nothing. It is harmless if it came before the event was sealed.
		if link, sealed := c.passes.links[rewrite.Pass]; sealed {
			d.rewrites.add(link, at, seal.RewriteLeaf(rewrite.Replaced, leaf))
			leaf, erased = rewrite.Replaced, true
		}
	}
	if erased {
		c.Erased++
	}
	return leaf
}

// checkRewrites compares a day's erased events with what each pass has signed for.
func (c *check) checkRewrites(d day, when time.Time) {
	for _, promise := range c.passes.byDay[d.date] {
		link, found := c.chain.links[promise.link], d.rewrites.take(promise.link, d.date)
		switch {
		case found.Count == 0 && !c.chain.latest.Policy.Readable(d.date, link.after, when):
		case found.Count < promise.count:
			c.findf("%s: %d of the %d events that were erased under seal %d are missing, or were put back", d.date, promise.count-found.Count, promise.count, link.number)
		case digestOf(found) != promise.digest:
			c.findf("%s: the erased events are not those that seal %d accounts for", d.date, link.number)
		}
	}
	delete(c.passes.byDay, d.date)
	if count := d.rewrites.count(); count > 0 {
		c.findf("%s: %d events claim an erasure that did not change them", d.date, count)
	}
}
