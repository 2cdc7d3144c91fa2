package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
)

// refusal is an event of a request that was not accepted.
type refusal struct {
	Index int `json:"index"`
	event.Problem
}

// delivery is a request's events, sorted into those to queue and those refused.
type delivery struct {
	shipment queue.Shipment
	accepted int
	// ids is the elements of a JSON array, each with a comma before it.
	ids     []byte
	refused []refusal
}

func (s *server) send(r *request) error {
	wait, partial := r.params.Bool("wait", false), r.params.Bool("partial", false)
	owner, err := r.namedTenant()
	if err == nil {
		err = r.parsed()
	}
	if err != nil {
		return err
	}
	d, receipt, err := s.accept(r, owner, partial)
	if err != nil {
		return err
	}
	failpoint.Reach("events-queued")
	s.Metrics.Accepted.Add(float64(d.accepted))

	r.Status(fiber.StatusAccepted)
	if wait {
		ctx, cancel := context.WithTimeout(s.ctx, limits.WaitTime)
		defer cancel()
		if s.Queue.Wait(ctx, receipt) == nil {
			r.Status(fiber.StatusCreated)
		}
	}
	return d.render(r)
}

// accept returns once the request's events are fsynced in the queue.
func (s *server) accept(r *request, owner tenant.ID, partial bool) (d *delivery, receipt queue.Receipt, err error) {
	body, done, err := s.readBody(r)
	if err != nil {
		return nil, receipt, err
	}
	defer done()
	records, err := event.Records(body)
	if errors.Is(err, event.ErrTooMany) {
		return nil, receipt, tooLarge.f("%v", err)
	} else if err != nil {
		return nil, receipt, invalidRequest.f("%v", err)
	}
	if d, err = s.decode(records, owner); err == nil {
		err = d.verdict(r, partial)
	}
	if err != nil {
		return nil, receipt, err
	}
	if receipt, err = s.Queue.Publish(&d.shipment); err != nil {
		return nil, receipt, s.unqueued(err)
	}
	return d, receipt, nil
}

var eventLists = sync.Pool{New: func() any { return new([]event.Event) }}

// parse fills events and problems. A parsed event can take a hundred times its
// size, so only a few requests parse at once.
func (s *server) parse(records []string, owner tenant.ID, events []event.Event, problems []*event.Problem) error {
	s.parsing <- struct{}{}
	defer func() { <-s.parsing }()
	decoder := s.decoders.Get().(*event.Decoder)
	defer s.decoders.Put(decoder)
	now, room := event.TimeOf(s.Now()), limits.DecodedSlack
	for i, record := range records {
		events[i], problems[i] = decoder.Decode(record, owner, now)
		if room += limits.DecodedFactor*len(record) - events[i].Size(); room < 0 {
			return tooLarge.f("the diffs of these events are many times their size; send fewer at once")
		}
	}
	return nil
}

func (s *server) decode(records []string, owner tenant.ID) (*delivery, error) {
	list := eventLists.Get().(*[]event.Event)
	defer eventLists.Put(list)
	*list = slices.Grow((*list)[:0], len(records))[:len(records)]
	events, problems := *list, make([]*event.Problem, len(records))
	defer clear(events)
	if err := s.parse(records, owner, events, problems); err != nil {
		return nil, err
	}
	s.refuseExpired(events, problems)

	d := &delivery{ids: make([]byte, 0, 40*len(records))}
	for i, problem := range problems {
		if problem != nil {
			s.Metrics.Refused.WithLabelValues(problem.Code).Inc()
			d.refused, d.ids = append(d.refused, refusal{i, *problem}), append(d.ids, ",null"...)
			continue
		}
		e := &events[i]
		if !e.SentID {
			e.ID = event.NewID()
		}
		d.shipment.Add(e)
		d.accepted, d.ids = d.accepted+1, jsontree.AppendText(append(d.ids, ','), e.ID)
	}
	return d, nil
}

// verdict returns the error, if any, that refuses the whole request.
func (d *delivery) verdict(r *request, partial bool) error {
	if len(d.refused) == 0 {
		return nil
	}
	first, kind := d.refused[0], invalidEvents
	for _, refused := range d.refused {
		if refused.Code == event.CodeWrongTenant && !r.caller.Platform() {
			first, kind, partial = refused, forbidden, false
			break
		}
		if refused.Code == event.CodeNoTenant {
			first, kind = refused, invalidRequest
		}
	}
	if partial {
		return nil
	}
	f := kind.f("nothing was stored; event %d: %s", first.Index, first.Message)
	f.Rejected = d.refused
	return f
}

func (d *delivery) render(r *request) error {
	refused := []byte("[]")
	if len(d.refused) > 0 {
		refused, _ = json.Marshal(d.refused) // plain text and numbers
	}
	r.Type("json")
	_, err := fmt.Fprintf(r, `{"accepted":%d,"ids":[%s],"rejected":%s}`, d.accepted, bytes.TrimPrefix(d.ids, []byte(",")), refused)
	return err
}
