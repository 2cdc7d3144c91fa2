package verify

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"sort"

	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// chain is what the seals promise, kept small: a year has half a million.
type chain struct {
	links  []link
	byDay  map[retention.Day][]promise
	latest seal.Signed
}

type link struct {
	number         uint64
	after, through position.Position
}

// promise is one day of one seal.
type promise struct {
	link               int
	count, unaccounted uint64
	digest             [sha256.Size]byte
}

func digestOf(day seal.Day) [sha256.Size]byte { return sha256.Sum256([]byte(day.Root + day.Order)) }

// linkAt returns the link that covers a position, or -1.
func (c *chain) linkAt(at position.Position) int {
	i := sort.Search(len(c.links), func(i int) bool { return c.links[i].through >= at })
	if i == len(c.links) || at <= c.links[i].after {
		return -1
	}
	return i
}

func (c *check) readSeals() error {
	file, err := c.open(evidence.SealsFile)
	if err != nil {
		return err
	}
	c.chain.byDay = map[retention.Day][]promise{}
	var unknownKey error
	for file.Scan() {
		next, err := seal.Parse(bytes.Clone(file.Bytes()))
		if err == nil {
			err = next.Check(c.Keys)
		}
		switch last := c.chain.latest; {
		case errors.Is(err, seal.ErrUnknownKey):
			unknownKey = fmt.Errorf("seal %d: %w", next.Number, err)
			c.extend(next)
		case err != nil:
			c.findf("%s: the seal after seal %d was changed or forged: %v", dayOf(next, last), last.Number, err)
		case next.Version != seal.Version && next.Version != seal.ErasingVersion:
			return fmt.Errorf("seal %d has version %d; use a newer annals", next.Number, next.Version)
		case next.Tenant != c.Manifest.Tenant || next.Number <= last.Number:
			c.findf("%s: seal %d of tenant %s does not belong after seal %d", dayOf(next), next.Number, next.Tenant, last.Number)
		default:
			c.extend(next)
		}
	}
	if err := c.finish(file, c.Manifest.SealsSHA256); err != nil {
		return err
	}
	c.checkEnd()
	return unknownKey
}

func (c *check) extend(next seal.Signed) {
	if last := c.chain.latest; next.Number != last.Number+1 {
		c.findf("%s: seal %d is missing; the chain goes on at seal %d", dayOf(next), last.Number+1, next.Number)
	} else if next.Previous != last.Hash() || next.After != last.Through {
		c.findf("%s: seal %d does not follow from seal %d", dayOf(next), next.Number, last.Number)
	}
	if cp := c.Checkpoint; cp != nil && cp.Number == next.Number && cp.Hash() != next.Hash() {
		c.findf("%s: seal %d is not the checkpoint's; the log was rolled back and written anew", dayOf(*cp), cp.Number)
	}
	if r := next.Resumed; r != nil {
		c.Resumptions = append(c.Resumptions, fmt.Sprintf("%q resumed sealing at %s with seal %d; %d had been signed before", r.By, next.SealedAt, next.Number, max(r.LostNumber, next.Number-1)))
	}
	if next.Erased != nil {
		c.addPass(next)
	}
	for _, day := range next.Days {
		if c.Manifest.Covers(day.Day) {
			c.chain.byDay[day.Day] = append(c.chain.byDay[day.Day], promise{len(c.chain.links), day.Count, day.Unaccounted, digestOf(day)})
		}
	}
	c.chain.links = append(c.chain.links, link{next.Number, next.After, next.Through})
	c.chain.latest = next
	if next.Policy.Deleted {
		c.Deletion = next.Policy.Deletion
	}
	c.Seals++
}

// checkEnd looks for seals missing from the end, which the chain alone cannot show.
func (c *check) checkEnd() {
	last := c.chain.latest
	if signed := c.Manifest.SealsSigned; last.Number < signed {
		c.findf("%s: %d seals were signed, and the chain ends at seal %d", dayOf(last, seal.Signed{Seal: seal.Seal{SealedAt: c.Manifest.ExportedAt}}), signed, last.Number)
	}
	if cp := c.Checkpoint; cp != nil && last.Number < cp.Number {
		c.findf("%s: the chain ends at seal %d, before the checkpoint's seal %d; the log was rolled back, or this evidence is older than the checkpoint", dayOf(*cp), last.Number, cp.Number)
	}
}

// dayOf returns the day on which the first of these seals that has one was made.
func dayOf(seals ...seal.Signed) string {
	for _, s := range seals {
		if s.SealedAt != 0 {
			return s.SealedAt.Day().String()
		}
	}
	return "at the start"
}
