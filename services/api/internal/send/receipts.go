package send

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// receiptTime is how long a sender may take to ask what became of its events.
const receiptTime = 24 * time.Hour

var errInterrupted = errors.New("the connection to NATS was interrupted")

var errReceiptGone = web.ReceiptGone.Errorf("Annals can no longer tell what became of these events, because its queue or its database was replaced since; " +
	"send them again, which stores none twice that has an id")

// Receipts tells a sender what became of the events that were accepted.
type Receipts struct {
	Queue    *queue.Queue
	Store    *store.Store
	Registry *registry.Registry
	// Key signs a receipt, so that no one can ask about another's events.
	Key []byte
}

// receipt says where one request's events are. A sequence in the queue can come to
// mean another message, so it also has all that shows whether that has happened.
type receipt struct {
	jwt.RegisteredClaims
	// Tenant is the tenant of the sender's token.
	Tenant tenant.ID   `json:"tenant,omitempty"`
	Runs   []queue.Run `json:"runs"`
	Stream string      `json:"stream"`
	// Epoch is 0 if no collector had worked the stream yet.
	Epoch      uint16     `json:"epoch"`
	ReceivedAt event.Time `json:"receivedAt"`
}

// counts add up to the events that were queued, less any that the collector refused for their age.
type counts struct {
	Stored    uint64 `json:"stored"`
	Repeats   uint64 `json:"repeats"`
	Conflicts uint64 `json:"conflicts"`
}

func (x Receipts) issue(r *web.Request, queued queue.Receipt, receivedAt event.Time) receipt {
	issued := receipt{Tenant: r.Caller.Tenant, Runs: queued.Runs, Stream: queued.Stream, ReceivedAt: receivedAt}
	issued.ExpiresAt = jwt.NewNumericDate(time.Now().Add(receiptTime))
	for lane := range queued.Sequences {
		// Without the epoch, the receipt is good only while the stream is in its first.
		if status, err := x.Queue.Progress.Recorded(r.UserContext(), lane); err == nil && status.Stream == queued.Stream {
			issued.Epoch = max(issued.Epoch, status.Epoch)
		}
	}
	return issued
}

func (x Receipts) sign(issued receipt) string {
	signed, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, issued).SignedString(x.Key) // HMAC takes any key
	return signed
}

// Redeem answers GET /audit/receipt, once the events have been dealt with. Several receipts share one query.
func (x Receipts) Redeem(r *web.Request) error {
	signed := r.Args.All("receipt")
	if _, err := r.NamedTenant(); err != nil {
		return err
	}
	if err := r.Parsed(); err != nil {
		return err
	}
	receipts, valid := x.open(signed, r.Caller.Tenant)
	if !valid {
		return web.InvalidRequest.Errorf("receipt must be one that a request with counts=true gave this sender in the last 24 hours")
	}
	waiting, cancel := context.WithTimeout(r.UserContext(), limits.WaitTime)
	defer cancel()
	for _, each := range receipts {
		if err := x.wait(waiting, each); errors.Is(err, queue.ErrReceiptGone) {
			return errReceiptGone
		} else if err != nil {
			return web.Unavailable.Errorf("the events are still in the queue; ask again")
		}
	}
	counted, err := x.count(r, receipts...)
	if err != nil {
		return err
	}
	return r.JSON(counted)
}

func (x Receipts) open(signed []string, sender tenant.ID) (receipts []receipt, valid bool) {
	for _, text := range slices.Compact(slices.Sorted(slices.Values(signed))) {
		var opened receipt
		_, err := jwt.ParseWithClaims(text, &opened, func(*jwt.Token) (any, error) { return x.Key, nil }, jwt.WithValidMethods([]string{"HS256"}))
		if err != nil || opened.Tenant != sender {
			return nil, false
		}
		receipts = append(receipts, opened)
	}
	return receipts, len(receipts) > 0
}

func (x Receipts) wait(ctx context.Context, issued receipt) error {
	queued := queue.Receipt{Stream: issued.Stream, Epoch: issued.Epoch, Sequences: map[tenant.Lane]uint64{}}
	for _, run := range issued.Runs {
		queued.Sequences[run.Lane] = max(queued.Sequences[run.Lane], run.Sequence)
	}
	return x.Queue.Progress.Wait(ctx, queued)
}

// count is for receipts that have been waited for.
func (x Receipts) count(r *web.Request, receipts ...receipt) (counts, error) {
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	var (
		sent     []store.Sent
		accepted uint64
		shards   []int
	)
	for _, issued := range receipts {
		for _, run := range issued.Runs {
			lane := x.Queue.Progress.Of(run.Lane)
			if err := x.checkEpoch(ctx, &issued, lane); err != nil {
				return counts{}, err
			}
			sent = append(sent, store.Sent{Range: run.Positions(issued.Epoch), ReceivedAt: issued.ReceivedAt})
			accepted, shards = accepted+uint64(run.Count), append(shards, lane.Shards...)
		}
	}
	found, err := x.Store.On(shards).Outcomes(ctx, sent)
	if found.Foreign > 0 {
		return counts{}, errReceiptGone
	}
	return counts{found.Stored, accepted - min(found.Stored+found.Conflicts+found.OtherRejected, accepted), found.Conflicts}, err
}

// checkEpoch fails unless the lane is still in the receipt's epoch. It fills in an epoch that the receipt lacks.
func (x Receipts) checkEpoch(ctx context.Context, issued *receipt, lane queue.LaneStatus) (err error) {
	if lane.At.IsZero() {
		return errInterrupted
	}
	if issued.Epoch == 0 {
		issued.Epoch, err = x.Registry.FirstEpoch(ctx, issued.Stream)
	}
	if err == nil && (lane.Stream != issued.Stream || lane.Epoch != issued.Epoch) {
		return errReceiptGone
	}
	return err
}
