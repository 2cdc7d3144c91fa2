package queue

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// headPages spreads a lane's heads over keys. One key for each tenant would
// cost an fsync for each seal; a page holds about 30,000 tenants.
const headPages = 16

// Heads hold the number of the latest seal of each tenant in a lane. Kept outside
// ClickHouse, they show when its copy of a chain has been cut short.
type Heads struct {
	queue *Queue
	lane  int
	pages [headPages]headPage
}

type headPage map[tenant.ID]uint64

func pageOf(id tenant.ID) int { return int(crc32.ChecksumIEEE([]byte(id)) % headPages) }

func headsKey(lane, page int) string { return fmt.Sprintf("heads.%d.%d", lane, page) }

// Head returns one tenant's head, or 0.
func (q *Queue) Head(ctx context.Context, id tenant.ID) (uint64, error) {
	var page headPage
	_, err := q.get(ctx, headsKey(LaneOf(id), pageOf(id)), &page)
	return page[id], err
}

// Heads reads a lane's heads, for the holder of its lease.
func (q *Queue) Heads(ctx context.Context, lane int) (*Heads, error) {
	h := &Heads{queue: q, lane: lane}
	for number := range h.pages {
		h.pages[number] = headPage{}
		if _, err := q.get(ctx, headsKey(lane, number), &h.pages[number]); err != nil {
			return nil, err
		}
	}
	return h, nil
}

// Of returns a tenant's head, or 0.
func (h *Heads) Of(id tenant.ID) uint64 { return h.pages[pageOf(id)][id] }

// Save stores the pages of the heads that have changed.
func (h *Heads) Save(ctx context.Context, changed map[tenant.ID]uint64) error {
	touched := map[int]bool{}
	for id, head := range changed {
		h.pages[pageOf(id)][id], touched[pageOf(id)] = head, true
	}
	return h.queue.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) error {
		for number := range touched {
			value, err := json.Marshal(h.pages[number])
			if err == nil {
				_, err = bucket.Put(ctx, headsKey(h.lane, number), value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
