package registry

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Unpaired stands in the place of a stream, in a database that may take over any.
const Unpaired = "unpaired"

// History is what one shard knows of the streams that have fed it.
type History struct {
	Shard int
	// Now is the shard's time.
	Now        event.Time
	Epochs     Epochs
	Heartbeats []Heartbeat
}

// Epoch is one stretch in which a stream's sequence has only risen.
type Epoch struct {
	Stream string
	Number uint16
}

// Epochs are in no order.
type Epochs []Epoch

// Present returns the highest epoch. It has no Stream if there is none, or several.
func (all Epochs) Present() (present Epoch) {
	for _, epoch := range all {
		if epoch.Number > present.Number {
			present = epoch
		} else if epoch.Number == present.Number && epoch.Stream != present.Stream {
			present.Stream = ""
		}
	}
	return present
}

// Heartbeat shows that a stream's collectors were at work on this database.
type Heartbeat struct {
	Token, Stream string
	At            event.Time
}

// Histories reads the epochs and the heartbeats of each shard.
func (r *Registry) Histories(ctx context.Context) (all []History, err error) {
	err = r.shards.Each(ctx, func(number int, shard *conn.Server) error {
		h, err := readHistory(ctx, shard)
		h.Shard = number
		all = append(all, h)
		return err
	})
	return all, err
}

// readHistory finds none in a database that has yet to be made.
func readHistory(ctx context.Context, shard *conn.Server) (h History, err error) {
	var (
		heartbeat Heartbeat
		epoch     Epoch
	)
	err = conn.UnlessMissing(shard.Each(ctx, new(conn.Args), "SELECT token, stream, toUnixTimestamp64Micro(max(signed_at)) FROM collector_signs GROUP BY token, stream",
		[]any{&heartbeat.Token, &heartbeat.Stream, (*int64)(&heartbeat.At)}, func() error {
			h.Heartbeats = append(h.Heartbeats, heartbeat)
			return nil
		}))
	if err != nil {
		return h, err
	}
	err = conn.UnlessMissing(shard.Each(ctx, new(conn.Args), "SELECT stream, epoch FROM stream_epochs", []any{&epoch.Stream, &epoch.Number}, func() error {
		h.Epochs = append(h.Epochs, epoch)
		return nil
	}))
	if err == nil {
		h.Now, err = shard.Now(ctx)
	}
	return h, err
}

// EpochsOf returns the epochs that any of the shards knows.
func EpochsOf(histories []History) (all Epochs) {
	for _, h := range histories {
		all = append(all, h.Epochs...)
	}
	return all
}

// WriteHeartbeat returns nil once a heartbeat is fsynced and readable on a shard.
func (r *Registry) WriteHeartbeat(ctx context.Context, shard int, heartbeat Heartbeat) error {
	var a conn.Args
	return r.shards.Known()[shard].Exec(ctx, &a, "INSERT INTO collector_signs SELECT "+a.Text(heartbeat.Token)+", "+a.Text(heartbeat.Stream)+", "+a.Time(heartbeat.At))
}

// BeginEpoch gives a stream the epoch that follows another, on every shard of the whole
// cluster. The first gets it first, so none is ahead of that. Doing so twice does no harm.
func (r *Registry) BeginEpoch(ctx context.Context, stream string, after uint16) error {
	if after >= position.MaxEpoch {
		return fmt.Errorf("%w: it has had %d epochs, which is all that a position has room for", conn.ErrUnusable, after)
	}
	return r.shards.Cluster.All().Each(ctx, func(_ int, shard *conn.Server) error {
		var a conn.Args
		return shard.Exec(ctx, &a, "INSERT INTO stream_epochs SELECT "+a.Text(stream)+", "+a.Number(uint64(after+1)))
	})
}

// Unpair lets the database take over the next queue that it meets, even one that
// has fed another database.
func (r *Registry) Unpair(ctx context.Context) error {
	histories, err := r.Histories(ctx)
	if err != nil {
		return err
	}
	present := EpochsOf(histories).Present()
	if present.Stream == Unpaired {
		present.Number--
	}
	return r.BeginEpoch(ctx, Unpaired, present.Number)
}

// FirstEpoch returns the earliest epoch of a stream, or 0 if it has had none. Every shard knows it.
func (r *Registry) FirstEpoch(ctx context.Context, stream string) (epoch uint16, err error) {
	shard, err := r.shards.First(ctx)
	if err == nil {
		var a conn.Args
		err = shard.One(ctx, &a, "SELECT min(epoch) FROM stream_epochs WHERE stream = "+a.Text(stream), &epoch)
	}
	return epoch, err
}
