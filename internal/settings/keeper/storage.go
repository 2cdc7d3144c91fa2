package keeper

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/store"
)

// found is the copies of the settings, with what it takes to bring them up to date.
type found struct {
	copies
	bucketRevision uint64
	// byShard has the lines on each shard that answered.
	byShard map[int][]string
}

// find reads NATS, and the shards that answer.
func (k *Keeper) find(ctx context.Context) (f found, err error) {
	f.known = k.known()
	if k.Queue != nil {
		var line []byte
		if line, f.bucketRevision, err = k.Queue.State.Settings(ctx); err != nil {
			return f, err
		}
		f.queued = settings.Parse(line)
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	answering, _ := k.Database.Answering(ctx)
	if answering == nil {
		return f, nil
	}
	if f.byShard, err = store.New(answering).Settings.Read(ctx); err != nil {
		return f, err
	}
	for _, lines := range f.byShard {
		for _, line := range lines {
			if r := settings.Parse([]byte(line)); r.Number > 0 {
				f.stored = append(f.stored, r)
			}
		}
	}
	f.databaseRead = true
	return f, nil
}

// store writes a revision wherever it was not found. NATS comes first, since only there can
// two writers be told apart. The event comes before ClickHouse, so that a crash leaves it to be sent again.
func (k *Keeper) store(ctx context.Context, f found, r settings.Revision) error {
	var lacking []int
	for shard, lines := range f.byShard {
		if !slices.Contains(lines, string(r.Line)) {
			lacking = append(lacking, shard)
		}
	}
	queued := bytes.Equal(f.queued.Line, r.Line)
	if !k.mayWrite() || !f.databaseRead || queued && len(lacking) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	// Nothing is copied between a queue and a database that are not each other's.
	if err := pairing.Check(ctx, k.Queue, k.Database.Only(slices.Collect(maps.Keys(f.byShard))...)); err != nil {
		return err
	}
	if !queued {
		if err := k.Queue.State.SwapSettings(ctx, r.Line, f.bucketRevision); err != nil {
			return err
		}
	}
	if r.Change != nil && len(lacking) == len(f.byShard) {
		e, err := r.Event()
		if err == nil {
			_, err = k.Queue.Publisher.PublishOne(&e)
		}
		if err != nil {
			return err
		}
	}
	for _, shard := range lacking {
		if err := store.New(k.Database).Settings.Insert(ctx, shard, r.Number, r.Line); err != nil {
			return err
		}
	}
	return nil
}

// Inspect returns the settings that Load would follow, and changes nothing. Queue may be nil.
// For a log that has none yet, it returns those that it would be given, with the number 0.
func (k *Keeper) Inspect(ctx context.Context) (settings.Revision, error) {
	f, err := k.find(ctx)
	if err != nil {
		return settings.Revision{}, err
	}
	chosen, err := k.choose(f.copies)
	if err == nil && chosen.Number == 0 && !k.mayWrite() {
		chosen = newest(f.stored)
	}
	if err == nil && chosen.Number == 0 {
		chosen.Values, err = k.seed(ctx, k.Database, newest(f.stored))
	}
	return chosen, err
}
