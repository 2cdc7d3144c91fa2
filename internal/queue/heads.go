package queue

import (
	"context"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/tenant"
)

// headPages spreads a lane's heads over keys. One key for each tenant would
// cost an fsync for each seal; a page holds about 30,000 tenants.
const headPages = 16

// Heads hold the number of the latest seal of each tenant in a lane. Kept outside
// ClickHouse, they show when its copy of a chain has been cut short.
type Heads struct {
	state *State
	lane  tenant.Lane
	pages [headPages]headPage
}

type headPage struct {
	heads    map[tenant.ID]uint64
	revision uint64
	// damaged is set until the page has been written anew.
	damaged bool
}

func pageOf(id tenant.ID) int { return int(crc32.ChecksumIEEE([]byte(id)) % headPages) }

func headsKey(lane tenant.Lane, page int) string {
	return fmt.Sprintf("heads%s.%d.%d", suffix(lane.Among), lane.Number, page)
}

func (s *State) headPage(ctx context.Context, lane tenant.Lane, number int) (headPage, error) {
	var heads map[tenant.ID]uint64
	revision, intact, err := s.get(ctx, headsKey(lane, number), &heads)
	for id := range heads {
		intact = intact && lane.Has(id) && pageOf(id) == number
	}
	if !intact || heads == nil {
		heads = map[tenant.ID]uint64{}
	}
	return headPage{heads, revision, !intact}, err
}

// Head returns one tenant's head, or 0.
func (s *State) Head(ctx context.Context, id tenant.ID) (uint64, error) {
	stream, err := s.streams.open(ctx)
	if err != nil {
		return 0, err
	}
	page, err := s.headPage(ctx, stream.Lanes.Of(id), pageOf(id))
	return page.heads[id], err
}

// Heads reads a lane's heads, for the holder of its lease.
func (s *State) Heads(ctx context.Context, lane tenant.Lane) (_ *Heads, err error) {
	h := &Heads{state: s, lane: lane}
	for number := 0; number < headPages && err == nil; number++ {
		h.pages[number], err = s.headPage(ctx, lane, number)
	}
	return h, err
}

// Of returns a tenant's head, or 0.
func (h *Heads) Of(id tenant.ID) uint64 { return h.pages[pageOf(id)].heads[id] }

// Tenants returns the tenants that have a head.
func (h *Heads) Tenants() (ids []tenant.ID) {
	for _, page := range h.pages {
		ids = slices.AppendSeq(ids, maps.Keys(page.heads))
	}
	return ids
}

// Damaged returns the keys that Annals did not write. They count as empty, and
// the next Save replaces them.
func (h *Heads) Damaged() (keys []string) {
	for number, page := range h.pages {
		if page.damaged {
			keys = append(keys, headsKey(h.lane, number))
		}
	}
	return keys
}

// Save stores the pages of the heads that have changed. It fails if another
// collector has written one since it was read, so one that lost its lease cannot
// undo its successor's work.
func (h *Heads) Save(ctx context.Context, changed map[tenant.ID]uint64) error {
	var touched [headPages]bool
	for id, head := range changed {
		h.pages[pageOf(id)].heads[id], touched[pageOf(id)] = head, true
	}
	var writes errgroup.Group
	for number := range h.pages {
		if page := &h.pages[number]; touched[number] || page.damaged {
			writes.Go(func() (err error) {
				page.damaged = false
				page.revision, err = h.state.swap(ctx, headsKey(h.lane, number), page.heads, page.revision)
				return err
			})
		}
	}
	return writes.Wait()
}
