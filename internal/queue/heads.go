package queue

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// headPages spreads a lane's heads over keys. One key for each tenant would
// cost an fsync for each seal; a page holds about 30,000 tenants.
const headPages = 16

// Heads hold the number of each tenant's latest seal. Kept outside ClickHouse,
// they show when its copy of a chain has been cut short.
type Heads map[tenant.ID]uint64

func pageOf(id tenant.ID) int { return int(crc32.ChecksumIEEE([]byte(id)) % headPages) }

func headsKey(lane, page int) string { return fmt.Sprintf("heads.%d.%d", lane, page) }

// Head returns one tenant's head, or 0.
func (q *Queue) Head(ctx context.Context, id tenant.ID) (uint64, error) {
	var page Heads
	_, err := q.get(ctx, headsKey(LaneOf(id), pageOf(id)), &page)
	return page[id], err
}

// Heads returns a lane's heads.
func (q *Queue) Heads(ctx context.Context, lane int) (Heads, error) {
	heads := Heads{}
	for page := range headPages {
		if _, err := q.get(ctx, headsKey(lane, page), &heads); err != nil {
			return nil, err
		}
	}
	return heads, nil
}

// SaveHeads merges changed into a lane's heads, and stores the pages it touches.
func (q *Queue) SaveHeads(ctx context.Context, lane int, heads, changed Heads) error {
	maps.Copy(heads, changed)
	pages := map[int]Heads{}
	for id := range changed {
		pages[pageOf(id)] = Heads{}
	}
	for id, number := range heads {
		if page := pages[pageOf(id)]; page != nil {
			page[id] = number
		}
	}
	return q.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) error {
		for number, page := range pages {
			value, err := json.Marshal(page)
			if err == nil {
				_, err = bucket.Put(ctx, headsKey(lane, number), value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
