package read

import (
	"context"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// maxHeldBytes is the largest answer that is sent in one piece. A longer one is
// streamed at its client's pace, and so gives up its slot and its time limit.
const maxHeldBytes = 1 << 20

var (
	errNoSlot  = web.TooManyRequests.Errorf("the service is busy with other reads; try again")
	errTimeout = web.Timeout.Errorf("the query took over %s; narrow dateFrom and dateTo, or use an export", limits.QueryTime)
)

// Runner runs each read in a slot and within the time limit, and stops one whose client has left.
type Runner struct {
	Limiter *web.TenantLimiter
	Slots   *Slots
	Log     *slog.Logger
}

// run answers with the JSON that read writes, once a shard has a slot for the tenant. read must not use the request.
func (q Runner) run(r *web.Request, id tenant.ID, shard int, read func(context.Context, io.Writer) error) error {
	admitted, err := q.Limiter.Take(r.UserContext(), id, 1)
	if err != nil {
		return err
	}
	ctx, stop := r.UntilHangUp()
	end := func() {
		stop()
		admitted()
	}
	release, err := awaitSlot(ctx, q.Slots.On(shard), id)
	if err != nil {
		end()
		return err
	}
	defer release()
	var timedOut atomic.Bool
	defer time.AfterFunc(limits.QueryTime, func() {
		timedOut.Store(true)
		stop()
	}).Stop()

	r.Type("json")
	err = r.Stream(web.Stream{
		HeadBytes: maxHeldBytes,
		Write: func(w io.Writer) error {
			defer end()
			return read(ctx, w)
		},
		Broke: func(err error) { q.Log.Error("a page failed", "tenant", id, "error", err) },
	})
	if err != nil && timedOut.Load() {
		return errTimeout
	}
	return err
}

func awaitSlot(ctx context.Context, slots *ShardSlots, id tenant.ID) (done func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, limits.ReadWaitTime)
	defer cancel()
	if done, err = slots.Take(ctx, id); err != nil {
		return nil, errNoSlot
	}
	return done, nil
}
