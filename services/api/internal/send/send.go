// Package send is the route that takes events, and queues them.
package send

import (
	"errors"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Handler takes events.
type Handler struct {
	Queue    *queue.Queue
	Bodies   *web.Bodies
	Decoder  *Decoder
	Floods   *Floods
	Receipts Receipts
	Metrics  *metrics.Metrics
}

// Send answers POST /audit/events.
func (h Handler) Send(r *web.Request) error {
	wait, partial, counted := r.Args.Bool("wait", false), r.Args.Bool("partial", false), r.Args.Bool("counts", false)
	owner, err := r.NamedTenant()
	if err == nil {
		err = r.Parsed()
	}
	if err != nil {
		return err
	}
	if r.Caller.Only.IsSet() {
		return web.Forbidden.Errorf("a token with an audit_filter cannot send events; give the sender a token without one")
	}
	d, receipt, err := h.accept(r, owner, partial)
	if err != nil {
		return err
	}
	failpoint.Reach("events-queued")
	h.Metrics.Accepted.Add(float64(d.accepted))

	readable := wait && h.await(r, receipt) == nil && h.listRejected(r, receipt, d) == nil
	var more any
	if counted {
		more, readable = h.account(r, h.Receipts.issue(r, receipt, d.receivedAt), readable)
	}
	r.Status(fiber.StatusAccepted)
	if readable {
		r.Status(fiber.StatusCreated)
	}
	return d.render(r, more)
}

// account returns the counts of events that are readable, and else a receipt. The
// events are accepted either way, so a failure to count them is no error.
func (h Handler) account(r *web.Request, issued receipt, readable bool) (members any, counted bool) {
	if readable {
		if counts, err := h.Receipts.count(r, issued); err == nil {
			return counts, true
		}
	}
	return fiber.Map{"receipt": h.Receipts.sign(issued)}, false
}

func (h Handler) await(r *web.Request, receipt queue.Receipt) error {
	ctx, cancel := r.Within(limits.WaitTime)
	defer cancel()
	return h.Queue.Progress.Wait(ctx, receipt)
}

// listRejected moves the events that the collector rejected from the accepted to the refused.
func (h Handler) listRejected(r *web.Request, receipt queue.Receipt, d *delivery) error {
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	// passed counts each lane's events in the runs before this one.
	passed := map[tenant.Lane]int{}
	for _, run := range receipt.Runs {
		first := passed[run.Lane]
		passed[run.Lane] += run.Count
		lane := h.Queue.Progress.Of(run.Lane)
		if lane.At.IsZero() {
			return errInterrupted
		} else if lane.RejectedThrough < run.Sequence {
			continue
		}
		positions := run.Positions(lane.Epoch)
		problems, err := h.Receipts.Store.On(lane.Shards).Rejected.Among(ctx, positions)
		if err != nil {
			return err
		}
		for at, problem := range problems {
			d.reject(d.byLane[run.Lane][first+int(at-positions.First)], problem)
		}
	}
	return nil
}

// accept returns once the request's events are fsynced in the queue.
func (h Handler) accept(r *web.Request, owner tenant.ID, partial bool) (d *delivery, receipt queue.Receipt, err error) {
	body, done, err := h.Bodies.Read(r)
	if err != nil {
		return nil, receipt, err
	}
	defer done()
	records, err := event.Records(body)
	if errors.Is(err, event.ErrTooMany) {
		return nil, receipt, web.TooLarge.Errorf("%v", err)
	} else if err != nil {
		return nil, receipt, web.InvalidRequest.Errorf("%v", err)
	}
	if d, err = h.Decoder.decode(r.UserContext(), records, owner, h.Queue.Publisher.NewShipment()); err == nil {
		err = d.refusal(r, partial)
	}
	if err == nil {
		err = h.Floods.admit(r.UserContext(), d.shipment)
	}
	if err != nil {
		return nil, receipt, err
	}
	if receipt, err = h.Queue.Publisher.Publish(d.shipment); err != nil {
		return nil, receipt, web.Unqueued(err)
	}
	return d, receipt, nil
}
