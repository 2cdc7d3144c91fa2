package send

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/metrics"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// Decoder turns the records of a request into a delivery.
type Decoder struct {
	intake   func() event.Intake
	tenants  *registry.Cache
	now      func() time.Time
	metrics  *metrics.Metrics
	decoders sync.Pool
	parsing  chan struct{}
}

// NewDecoder returns the Decoder of one process.
func NewDecoder(intake func() event.Intake, tenants *registry.Cache, now func() time.Time, m *metrics.Metrics) *Decoder {
	return &Decoder{
		intake: intake, tenants: tenants, now: now, metrics: m,
		decoders: sync.Pool{New: func() any { return intake().Decoder() }}, parsing: make(chan struct{}, runtime.GOMAXPROCS(0)+2),
	}
}

var eventLists = sync.Pool{New: func() any { return new([]event.Event) }}

// parse fills events and problems. A parsed event can take a hundred times its
// size, so only a few requests parse at once.
func (d *Decoder) parse(records []string, owner tenant.ID, now event.Time, events []event.Event, problems []*event.Problem) error {
	d.parsing <- struct{}{}
	defer func() { <-d.parsing }()
	decoder := d.decoders.Get().(*event.Decoder)
	defer d.decoders.Put(decoder)
	decoder.Use(d.intake())
	var growth event.Growth
	for i, record := range records {
		events[i], problems[i] = decoder.Decode(record, owner, now)
		if err := growth.Add(record, &events[i]); err != nil {
			return web.TooLarge.Errorf("%v", err)
		}
	}
	return nil
}

func (d *Decoder) decode(ctx context.Context, records []string, owner tenant.ID, shipment *queue.Shipment) (*delivery, error) {
	list := eventLists.Get().(*[]event.Event)
	defer eventLists.Put(list)
	*list = slices.Grow((*list)[:0], len(records))[:len(records)]
	events, problems := *list, make([]*event.Problem, len(records))
	defer clear(events)
	now := event.TimeOf(d.now())
	if err := d.parse(records, owner, now, events, problems); err != nil {
		return nil, err
	}
	d.refuseExpired(ctx, events, problems)

	sorted := &delivery{shipment: shipment, receivedAt: now, ids: make([]string, len(records)), byLane: map[tenant.Lane][]int{}}
	for i, problem := range problems {
		if problem != nil {
			d.metrics.Refused.WithLabelValues(problem.Code).Inc()
			sorted.refused = append(sorted.refused, web.Refusal{Index: i, Problem: *problem})
			continue
		}
		e := &events[i]
		if !e.SentID {
			e.ID = event.NewID()
		}
		sorted.queue(i, e)
	}
	return sorted, nil
}
