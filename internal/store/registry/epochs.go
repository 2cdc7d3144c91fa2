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

// History is what a database knows of the streams that have fed it.
type History struct {
	// Now is ClickHouse's time.
	Now event.Time
	// Streams holds every one that has had an epoch, and Epoch is the highest.
	Streams []string
	Epoch   uint16
	// Present is the stream of that epoch. It is empty if there is none, or several.
	Present string
	Signs   []Sign
}

// Sign shows that a stream's collectors were at work on this database.
type Sign struct {
	Token, Stream string
	At            event.Time
}

// History reads the epochs and the signs.
func (r *Registry) History(ctx context.Context) (h History, err error) {
	first, err := r.cluster.First(ctx)
	if err != nil {
		return h, err
	}
	var sign Sign
	err = first.Each(ctx, new(conn.Args), "SELECT token, stream, toUnixTimestamp64Micro(max(signed_at)) FROM collector_signs GROUP BY token, stream",
		[]any{&sign.Token, &sign.Stream, (*int64)(&sign.At)}, func() error {
			h.Signs = append(h.Signs, sign)
			return nil
		})
	if err != nil {
		return h, err
	}
	var epochs []uint16
	err = first.One(ctx, new(conn.Args), "SELECT toUnixTimestamp64Micro(now64(6)), groupArray(stream), groupArray(epoch) FROM (SELECT DISTINCT stream, epoch FROM stream_epochs)",
		(*int64)(&h.Now), &h.Streams, &epochs)
	for i, epoch := range epochs {
		if epoch > h.Epoch {
			h.Epoch, h.Present = epoch, h.Streams[i]
		} else if epoch == h.Epoch {
			h.Present = ""
		}
	}
	return h, err
}

// LeaveSign returns nil once a sign is fsynced and readable.
func (r *Registry) LeaveSign(ctx context.Context, sign Sign) error {
	var a conn.Args
	return r.execOnFirst(ctx, &a, "INSERT INTO collector_signs SELECT "+a.Text(sign.Token)+", "+a.Text(sign.Stream)+", "+a.Time(sign.At))
}

// BeginEpoch gives a stream the epoch that follows another. Doing so twice does no harm.
func (r *Registry) BeginEpoch(ctx context.Context, stream string, after uint16) error {
	if after >= position.MaxEpoch {
		return fmt.Errorf("%w: it has had %d epochs, which is all that a position has room for", conn.ErrUnusable, after)
	}
	var a conn.Args
	return r.execOnFirst(ctx, &a, "INSERT INTO stream_epochs SELECT "+a.Text(stream)+", "+a.Number(uint64(after+1)))
}

// Unpair lets the database take over the next queue that it meets, even one that
// has fed another database.
func (r *Registry) Unpair(ctx context.Context) error {
	history, err := r.History(ctx)
	if err != nil || history.Present == Unpaired {
		return err
	}
	return r.BeginEpoch(ctx, Unpaired, history.Epoch)
}

func (r *Registry) execOnFirst(ctx context.Context, a *conn.Args, sql string) error {
	first, err := r.cluster.First(ctx)
	if err != nil {
		return err
	}
	return first.Exec(ctx, a, sql)
}
