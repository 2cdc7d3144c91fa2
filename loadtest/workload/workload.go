// Package workload makes up a SaaS's audit events. An event depends on the seed
// and its number alone, so any one can be made again to look it up.
package workload

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/google/uuid"
)

// Large is the tenant that has half the events.
const Large = "large"

const largeUsers = 20_000

// Days is how far back a history reaches.
const Days = 80

// Workload is a numbered series of events.
type Workload struct {
	Seed uint64
	// Tenants counts Large too.
	Tenants int
	// Start is the time of event 0, and Step the time from one to the next.
	Start time.Time
	Step  time.Duration
}

// History spreads events over the Days up to now.
func History(seed uint64, events, tenants int) Workload {
	const span = Days * 24 * time.Hour
	return Workload{seed, tenants, time.Now().Add(-span - time.Minute), span / time.Duration(events)}
}

// Live dates events as they would be sent from now on, at a rate.
func Live(seed uint64, tenants int, perSecond float64) Workload {
	return Workload{seed, tenants, time.Now(), time.Duration(float64(time.Second) / perSecond)}
}

// Keys are what an event can be looked up by.
type Keys struct {
	ID, Tenant, UserID, EntityType, EntityID string
	// RareWord is in this event alone. Not every event has one.
	RareWord  string
	CreatedAt time.Time
}

// TenantName returns the name of a tenant in the long tail.
func TenantName(number int) string { return "tenant-" + strconv.Itoa(number) }

// skewed picks from 0 to n-1, each about as often as one over its rank.
func skewed(r *rand.Rand, n int) int { return min(int(math.Pow(float64(n+1), r.Float64()))-1, n-1) }

func pick(r *rand.Rand, list []string) string { return list[skewed(r, len(list))] }

func (w Workload) begin(i int) (r *rand.Rand, tenant string, users int) {
	r = rand.New(rand.NewPCG(w.Seed, uint64(i)*0x9e3779b97f4a7c15))
	if w.Tenants == 1 || r.IntN(2) == 0 {
		return r, Large, largeUsers
	}
	return r, TenantName(skewed(r, w.Tenants-1)), 40
}

// Append adds event i to dst, as a line of NDJSON.
func (w Workload) Append(dst []byte, i int) ([]byte, Keys) {
	r, tenant, users := w.begin(i)
	var id uuid.UUID
	binary.BigEndian.PutUint64(id[:], r.Uint64())
	binary.BigEndian.PutUint64(id[8:], r.Uint64())
	// Senders are not quite in step, so events come a little out of order.
	late := time.Duration(r.Int64N(int64(20*w.Step) + 1))
	k := Keys{ID: id.String(), Tenant: tenant, CreatedAt: w.Start.Add(time.Duration(i)*w.Step - late).UTC().Truncate(time.Microsecond)}
	user := skewed(r, users)
	k.UserID = "u-" + strconv.Itoa(1000+user)
	place := places[user%len(places)]
	dst = fmt.Appendf(dst, `{"id":%q,"tenantId":%q,"createdAt":"%s","userId":%q,"userName":"%s %s",`,
		k.ID, k.Tenant, k.CreatedAt.Format(time.RFC3339Nano), k.UserID, firstNames[user%len(firstNames)], surnames[user/7%len(surnames)])
	dst = appendAction(dst, r, &k, users*20)
	dst = fmt.Appendf(dst, `,"metadata":{"ip":"10.%d.%d.%d","userAgent":%q,"location":{"country":%q,"city":%q},"requestId":"%016x"}}`+"\n",
		user%200, user/200+r.IntN(2), user*31%250, userAgents[user%len(userAgents)], place[0], place[1], r.Uint64())
	return dst, k
}

func appendAction(dst []byte, r *rand.Rand, k *Keys, entities int) []byte {
	roll := r.IntN(100)
	switch {
	case roll < 10:
		return fmt.Appendf(dst, `"action":%q`, pick(r, []string{"auth.login", "auth.logout", "auth.mfa", "auth.password_change", "auth.session_revoked"}))
	case roll < 12:
		return fmt.Appendf(dst, `"action":"auth.failed","failureReason":%q`, pick(r, []string{"wrong password", "account locked", "code expired"}))
	case roll < 13:
		return fmt.Appendf(dst, `"action":%q,"entityType":"contact","after":{"format":"csv","rows":%d}`, pick(r, []string{"bulk.export", "bulk.import"}), r.IntN(50_000))
	}
	entity := r.IntN(entities)
	k.EntityType = entityTypes[entity%len(entityTypes)]
	k.EntityID = k.EntityType[:3] + "-" + strconv.Itoa(100_000+entity)
	dst = fmt.Appendf(dst, `"entityType":%q,"entityId":%q,`, k.EntityType, k.EntityID)
	title := words[entity%len(words)] + " " + words[entity/len(words)%len(words)]
	record := func(side, status string, amount int, more string) {
		dst = fmt.Appendf(dst, `,%q:{"title":%q,"status":%q,"amount":%d.%02d,"owner":"u-%d"%s}`, side, title, status, amount/100, amount%100, 1000+entity%997, more)
	}
	amount, status := entity*7919%900_000, r.IntN(len(statuses)-1)
	switch {
	case roll < 38:
		return append(dst, `"action":"entity.viewed"`...)
	case roll < 54:
		k.RareWord = "ref" + strconv.FormatUint(r.Uint64()>>20, 36)
		dst = append(dst, `"action":"entity.created"`...)
		record("after", statuses[0], amount, fmt.Sprintf(`,"reference":%q,"note":%q`, k.RareWord, freeText(r)))
	case roll < 58:
		dst = append(dst, `"action":"entity.deleted"`...)
		record("before", statuses[status], amount, "")
	default:
		dst = append(dst, `"action":"entity.updated"`...)
		record("before", statuses[status], amount, "")
		more := ""
		if roll < 62 {
			more = fmt.Sprintf(`,"accessToken":"%x"`, r.Uint64())
		} else if roll < 72 {
			more = fmt.Sprintf(`,"note":%q`, freeText(r))
		}
		record("after", statuses[status+1], amount+r.IntN(2)*r.IntN(5000), more)
	}
	return dst
}

// Batch returns the events from first up to end.
func (w Workload) Batch(first, end int) []byte {
	body := make([]byte, 0, 560*(end-first))
	for i := first; i < end; i++ {
		body, _ = w.Append(body, i)
	}
	return body
}

// CommonWords returns two words that many events hold together.
func CommonWords(r *rand.Rand) string {
	return entityTypes[r.IntN(len(entityTypes))] + " " + statuses[r.IntN(len(statuses))]
}

// Batches returns the first count events, so many to a batch.
func (w Workload) Batches(count, size int) (batches [][]byte) {
	for first := 0; first < count; first += size {
		batches = append(batches, w.Batch(first, min(first+size, count)))
	}
	return batches
}
