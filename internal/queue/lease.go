package queue

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/event"
)

// Lease says who works a lane, and how far the work has come.
type Lease struct {
	// Until is when the holder's right to start a write ends, by ClickHouse's clock.
	Until  event.Time `json:"until"`
	Holder string     `json:"holder"`
	Progress

	// Revision is 0 for a lane that never had a lease.
	Revision uint64 `json:"-"`
}

// ErrLeaseChanged is returned to the collector that lost a race for a lease.
var ErrLeaseChanged = errors.New("the lease has changed hands")

func leaseKey(lane int) string { return "lease." + strconv.Itoa(lane) }

// Lease returns a lane's lease. It may be stale, which SwapLease then finds out.
func (q *Queue) Lease(ctx context.Context, lane int) (lease Lease, err error) {
	lease.Revision, err = q.get(ctx, leaseKey(lane), &lease)
	return lease, err
}

// SwapLease stores a lease if nobody has changed it since its Revision.
func (q *Queue) SwapLease(ctx context.Context, lane int, lease Lease) (Lease, error) {
	value, err := json.Marshal(lease)
	if err != nil {
		return Lease{}, err
	}
	err = q.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) (err error) {
		if lease.Revision == 0 {
			lease.Revision, err = bucket.Create(ctx, leaseKey(lane), value)
		} else {
			lease.Revision, err = bucket.Update(ctx, leaseKey(lane), value, lease.Revision)
		}
		return err
	})
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence {
		err = ErrLeaseChanged
	}
	return lease, err
}

// get reads a key's JSON into value, and returns revision 0 if it has none.
func (q *Queue) get(ctx context.Context, key string, value any) (revision uint64, err error) {
	err = q.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) error {
		entry, err := bucket.Get(ctx, key)
		if errors.Is(err, jetstream.ErrKeyNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		revision = entry.Revision()
		return json.Unmarshal(entry.Value(), value)
	})
	return revision, err
}

// withBucket creates the key-value bucket if it is missing, and uses it.
func (q *Queue) withBucket(ctx context.Context, use func(context.Context, jetstream.KeyValue) error) error {
	if err := q.connected(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	known := q.bucket.Load()
	if known == nil {
		bucket, err := q.js.KeyValue(ctx, BucketName)
		if errors.Is(err, jetstream.ErrBucketNotFound) {
			bucket, err = q.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: BucketName, Replicas: q.config.Replicas})
		}
		if err != nil {
			return err
		}
		known = &bucket
	}
	err := use(ctx, *known)
	if err != nil {
		known = nil // it may have been deleted
	}
	q.bucket.Store(known)
	return err
}
