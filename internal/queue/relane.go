package queue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/tenant"
)

// SetLanes changes the lanes of a stream that is empty, and that no collector works.
// The stream and its sequence stay, so positions go on rising. It is closed meanwhile,
// and stays so after a crash until SetLanes is called again.
func (q *Queue) SetLanes(ctx context.Context, lanes tenant.Lanes) (was tenant.Lanes, err error) {
	stream, err := q.streams.find(ctx)
	if err != nil {
		return 0, err
	}
	senders := q.streams.admitsSenders(stream.config())
	if was = stream.Lanes; was == lanes {
		return was, q.route(ctx, stream, lanes, subjects(lanes, senders))
	}
	// Looking first spares a running service the closing.
	if _, _, err := q.atRest(ctx); err != nil {
		return was, err
	}
	if err := q.route(ctx, stream, was, []string{closedSubject}); err != nil {
		return was, err
	}
	failpoint.Reach("lanes-closed")
	if err := q.carryOver(ctx, lanes); err != nil {
		return was, errors.Join(err, q.route(context.WithoutCancel(ctx), stream, was, subjects(was, senders)))
	}
	failpoint.Reach("lanes-carried")
	if err := q.route(ctx, stream, lanes, subjects(lanes, senders)); err != nil {
		return was, err
	}
	return was, q.dropLanes(ctx, was)
}

func (q *Queue) route(ctx context.Context, s Stream, lanes tenant.Lanes, subjects []string) error {
	config := s.config()
	config.Subjects, config.SubjectTransform = subjects, &jetstream.SubjectTransformConfig{Source: "*.*.*", Destination: routing(s.prefix, lanes)}
	_, err := q.Conn.js.UpdateStream(ctx, config)
	return explain(err)
}

// atRest returns the stream and its leases, if it is empty and they have ended.
func (q *Queue) atRest(ctx context.Context) (Stream, []Lease, error) {
	stream, err := q.streams.find(ctx)
	if err != nil {
		return stream, nil, err
	}
	leases, err := q.State.Leases(ctx, stream.Lanes)
	if err != nil {
		return stream, nil, err
	}
	for _, lease := range leases {
		if lease.Until > event.TimeOf(time.Now()) {
			return stream, nil, fmt.Errorf("the collector %s is at work, or was killed a moment ago; stop every API and collector first", lease.Holder)
		}
	}
	if waiting := stream.handle.CachedInfo().State.Msgs; waiting > 0 {
		return stream, nil, fmt.Errorf("the queue holds %d messages; stop the senders, run a collector until it has stored them, and stop that too", waiting)
	}
	return stream, leases, nil
}

// carryOver writes the leases and heads of the new lanes, while the stream is closed.
func (q *Queue) carryOver(ctx context.Context, lanes tenant.Lanes) error {
	stream, leases, err := q.atRest(ctx)
	if err != nil {
		return err
	}
	heads, next := map[tenant.Lane]map[tenant.ID]uint64{}, Lease{Holder: "lanes set"}
	for _, lane := range lanes.All() {
		heads[lane] = map[tenant.ID]uint64{}
	}
	if !slices.ContainsFunc(leases, func(lease Lease) bool { return lease.Vouching != leases[0].Vouching }) {
		next.Vouching = leases[0].Vouching
	}
	for _, lane := range stream.Lanes.All() {
		// A collector that read the lease before the stream was closed now fails to take it.
		lease, err := q.State.SwapLease(ctx, lane, leases[lane.Number])
		if err != nil {
			return err
		}
		// That end is by ClickHouse's clock, which may be behind this one.
		next.Until = max(next.Until, lease.Until)
		if lease.Stream == stream.ID && lease.Epoch >= next.Epoch {
			next.Offset, next.Claimed = Offset{stream.ID, lease.Epoch, stream.LastSequence}, Mark{Sequence: stream.LastSequence}
		}
		old, err := q.State.Heads(ctx, lane)
		if err != nil {
			return err
		}
		for _, id := range old.Tenants() {
			heads[lanes.Of(id)][id] = old.Of(id)
		}
	}
	if err := q.dropLanes(ctx, lanes); err != nil {
		return err
	}
	return EachLane(lanes, func(lane tenant.Lane) error {
		empty, err := q.State.Heads(ctx, lane)
		if err == nil {
			err = empty.Save(ctx, heads[lane])
		}
		if err == nil {
			_, err = q.State.SwapLease(ctx, lane, next)
		}
		return err
	})
}

func (q *Queue) dropLanes(ctx context.Context, lanes tenant.Lanes) error {
	return errors.Join(q.State.drop(ctx, "lease"+suffix(lanes)+".>"), q.State.drop(ctx, "heads"+suffix(lanes)+".>"))
}
