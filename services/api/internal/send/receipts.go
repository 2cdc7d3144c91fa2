package send

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/api/internal/web"
)

// receiptTime is how long a sender may take to ask what became of its events.
const receiptTime = 24 * time.Hour

// Receipts tells a sender what became of the events that were accepted.
type Receipts struct {
	Queue *queue.Queue
	Store *store.Store
	// Key signs a receipt, so that no one can ask about another's events.
	Key []byte
}

type receiptClaims struct {
	jwt.RegisteredClaims
	// Tenant is that of the sender's token.
	Tenant    tenant.ID       `json:"tenant,omitempty"`
	Stretches []queue.Stretch `json:"stretches"`
}

// counts add up to the accepted events, less any that the collector refused for their age.
type counts struct {
	Stored    uint64 `json:"stored"`
	Repeats   uint64 `json:"repeats"`
	Conflicts uint64 `json:"conflicts"`
}

func (x Receipts) sign(r *web.Request, receipt queue.Receipt) (string, error) {
	claims := receiptClaims{jwt.RegisteredClaims{ExpiresAt: jwt.NewNumericDate(time.Now().Add(receiptTime))}, r.Caller.Tenant, receipt.Stretches}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(x.Key)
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
	receipt, valid := x.join(signed, r.Caller.Tenant)
	if !valid {
		return web.InvalidRequest.Errorf("receipt must be one that a request with counts=true gave this sender in the last 24 hours")
	}
	waiting, cancel := context.WithTimeout(r.UserContext(), limits.WaitTime)
	defer cancel()
	if err := x.Queue.Wait(waiting, receipt); errors.Is(err, queue.ErrOtherLanes) {
		return web.InvalidRequest.Errorf("the receipt is too old: %v", err)
	} else if err != nil {
		return web.Unavailable.Errorf("the events are still in the queue; ask again")
	}
	counted, err := x.count(r, receipt)
	if err != nil {
		return err
	}
	return r.JSON(counted)
}

// join returns one receipt for all that a sender was given.
func (x Receipts) join(signed []string, sender tenant.ID) (all queue.Receipt, valid bool) {
	all.Sequences = map[tenant.Lane]uint64{}
	for _, text := range slices.Compact(slices.Sorted(slices.Values(signed))) {
		var claims receiptClaims
		_, err := jwt.ParseWithClaims(text, &claims, func(*jwt.Token) (any, error) { return x.Key, nil }, jwt.WithValidMethods([]string{"HS256"}))
		if err != nil || claims.Tenant != sender {
			return all, false
		}
		for _, stretch := range claims.Stretches {
			all.Stretches, all.Sequences[stretch.Lane] = append(all.Stretches, stretch), max(all.Sequences[stretch.Lane], stretch.Sequence)
		}
	}
	return all, len(signed) > 0
}

// count is for a receipt that has been waited for.
func (x Receipts) count(r *web.Request, receipt queue.Receipt) (counts, error) {
	var (
		ranges   []position.Range
		accepted uint64
		shards   []int
	)
	for _, stretch := range receipt.Stretches {
		lane := x.Queue.Heard(stretch.Lane)
		if lane.Epoch == 0 {
			return counts{}, errors.New("no collector of this version has been heard")
		}
		first := position.Of(lane.Epoch, stretch.Sequence) + position.Position(stretch.Line)
		ranges = append(ranges, position.Range{First: first, Last: first + position.Position(stretch.Count) - 1})
		accepted += uint64(stretch.Count)
		shards = append(shards, lane.Shards...)
	}
	ctx, cancel := r.Within(limits.QueryTime)
	defer cancel()
	found, err := x.Store.On(shards).Outcomes(ctx, ranges)
	return counts{found.Stored, accepted - min(found.Stored+found.Conflicts+found.OtherRejected, accepted), found.Conflicts}, err
}
