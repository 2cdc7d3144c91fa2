package web

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// TenantLimiter bounds how much each tenant does at once, so that none starves another.
type TenantLimiter struct {
	size     int64
	what     string
	patience time.Duration

	mutex  sync.Mutex
	shares map[tenant.ID]*share
}

type share struct {
	*semaphore.Weighted
	users int
}

// NewTenantLimiter lets each tenant have so much of what it names.
func NewTenantLimiter(size int64, what string) *TenantLimiter {
	return &TenantLimiter{size: size, what: what, patience: limits.LimitWaitTime, shares: map[tenant.ID]*share{}}
}

// withoutWaiting makes Take refuse at once.
func (t *TenantLimiter) withoutWaiting() *TenantLimiter {
	t.patience = 0
	return t
}

// Take waits a while for room, which the caller ends by calling done.
func (t *TenantLimiter) Take(ctx context.Context, id tenant.ID, weight int64) (done func(), err error) {
	l := t.join(id, 1)
	ctx, cancel := context.WithTimeout(ctx, t.patience)
	defer cancel()
	if !l.TryAcquire(weight) && l.Acquire(ctx, weight) != nil {
		t.join(id, -1)
		return nil, TooManyRequests.Errorf("too many %s are running at once; try again when one has ended", t.what)
	}
	return func() {
		l.Release(weight)
		t.join(id, -1)
	}, nil
}

// join counts a share's users, so that an idle tenant takes no memory.
func (t *TenantLimiter) join(id tenant.ID, users int) *share {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	l := t.shares[id]
	if l == nil {
		l = &share{Weighted: semaphore.NewWeighted(t.size)}
		t.shares[id] = l
	}
	l.users += users
	if l.users == 0 {
		delete(t.shares, id)
	}
	return l
}
