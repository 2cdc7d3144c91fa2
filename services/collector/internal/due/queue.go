// Package due orders tenants by a time, so that a lane finds those that need work without looking at the rest.
package due

import (
	"container/heap"
	"time"

	"github.com/annals-io/annals/internal/tenant"
)

// Queue holds each of its tenants once. The zero Queue is empty.
type Queue struct {
	earliest entries
	byTenant map[tenant.ID]*entry
}

type entry struct {
	id    tenant.ID
	at    time.Time
	index int
}

// Set gives a tenant its time. The zero time takes it out of the queue.
func (q *Queue) Set(id tenant.ID, at time.Time) {
	q.Remove(id)
	if at.IsZero() {
		return
	}
	if q.byTenant == nil {
		q.byTenant = map[tenant.ID]*entry{}
	}
	q.byTenant[id] = &entry{id: id, at: at}
	heap.Push(&q.earliest, q.byTenant[id])
}

// Remove takes a tenant out, if it is there.
func (q *Queue) Remove(id tenant.ID) {
	if e := q.byTenant[id]; e != nil {
		heap.Remove(&q.earliest, e.index)
		delete(q.byTenant, id)
	}
}

// Has reports whether a tenant is in the queue.
func (q *Queue) Has(id tenant.ID) bool { return q.byTenant[id] != nil }

// Pop takes out the earliest tenant, if its time is not after now.
func (q *Queue) Pop(now time.Time) (id tenant.ID, isDue bool) {
	if len(q.earliest) == 0 || q.earliest[0].at.After(now) {
		return "", false
	}
	id = q.earliest[0].id
	q.Remove(id)
	return id, true
}

// Overdue returns how long ago the earliest time was, or 0.
func (q *Queue) Overdue(now time.Time) time.Duration {
	if len(q.earliest) == 0 {
		return 0
	}
	return max(now.Sub(q.earliest[0].at), 0)
}

// entries is a heap.Interface.
type entries []*entry

func (h entries) Len() int           { return len(h) }
func (h entries) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h entries) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *entries) Push(e any) {
	e.(*entry).index = len(*h)
	*h = append(*h, e.(*entry))
}

func (h *entries) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
