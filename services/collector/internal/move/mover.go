package move

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

const (
	// readerDelay lets every API learn that a tenant is moving before it flips.
	readerDelay = tenant.CacheTime + 100*time.Millisecond
	// retryDelay follows a move that failed. It outlasts a lease, so none of that
	// attempt's statements can start after it.
	retryDelay = 10 * time.Second
	// finishTimeout bounds how long the last rows hold up the lane.
	finishTimeout = 2 * time.Minute
	// maxLeftovers bounds the copies that a stream of erasures leaves on disk. Further
	// ones wait for the clean-up, and then share a pass.
	maxLeftovers = 3
)

// Config is what a lane's Mover needs.
type Config struct {
	Store    *store.Store
	Writer   *conn.Writer
	Tenants  *tenants.Table
	Erasures *erasing.Requests
	Sealer   *sealer.Sealer
	// Stored returns the position through which every event of the lane is stored.
	Stored func() position.Position
	// CleanupDelay is how long the rows that a move left behind outlast it. It
	// must be longer than any read takes to start.
	CleanupDelay time.Duration
	Now          func() time.Time
	Log          *slog.Logger
}

// Mover moves a lane's tenants one at a time, beside the lane's other work.
type Mover struct {
	config Config
	// No move starts before readyAt, or before its tenant's entry in notBefore.
	readyAt   time.Time
	notBefore map[tenant.ID]time.Time
	// dropping holds the tenants whose abandoned copies ClickHouse was told to delete.
	dropping map[tenant.ID]bool

	// running is nil between moves.
	running *move
	cancel  context.CancelFunc
	copied  chan error
}

// NewMover returns the Mover of a session that has just read its tenants.
func NewMover(config Config) *Mover {
	return &Mover{config: config, readyAt: time.Now().Add(readerDelay), notBefore: map[tenant.ID]time.Time{}, dropping: map[tenant.ID]bool{}}
}

// Changed must follow each saved change of a tenant. A further erasure waits for the next move.
func (m *Mover) Changed(record *tenant.Record) {
	if at := time.Now().Add(readerDelay); record.Moving() && at.After(m.notBefore[record.ID]) {
		m.notBefore[record.ID] = at
	}
	if m.Tenant() == record.ID && (m.running.record.Policy.Aim() != record.Policy.Aim() || m.running.pass != nil && !record.Erasing()) {
		m.Abandon()
	}
}

// Start begins to move the tenant that has waited longest, unless a move is running.
func (m *Mover) Start(ctx context.Context) error {
	if m.running != nil || time.Now().Before(m.readyAt) {
		return nil
	}
	maps.DeleteFunc(m.notBefore, func(_ tenant.ID, at time.Time) bool { return time.Now().After(at) })
	var next *tenant.Record
	for record := range m.config.Tenants.All() {
		if m.isReady(record) && (next == nil || record.Layout.WaitingSince.Before(next.Layout.WaitingSince)) {
			next = record
		}
	}
	if next == nil {
		return nil
	}
	aim, dropAbandoned := next.Policy.Aim(), !m.dropping[next.ID]
	aim.Erasing = next.Erasing()
	delete(m.dropping, next.ID)
	// A pass needs an empty generation, which one that only waited for room still has.
	if next.Layout.Aim != aim || aim.Erasing && dropAbandoned {
		next.Layout.Target, next.Layout.Aim, dropAbandoned = max(next.Layout.Target, next.Layout.Generation)+1, aim, true
		if err := m.config.Tenants.Save(ctx, next); err != nil {
			return err
		}
	}
	failpoint.Reach("move-claimed")
	running, copied := &move{config: m.config, record: *next}, make(chan error, 1)
	if aim.Erasing {
		running.pass = m.config.Erasures.Pass(*next)
	}
	ctx, m.cancel = context.WithCancel(ctx)
	m.running, m.copied = running, copied
	go func() {
		defer close(copied)
		copied <- running.run(ctx, dropAbandoned)
	}()
	return nil
}

func (m *Mover) isReady(record *tenant.Record) bool {
	if _, delayed := m.notBefore[record.ID]; delayed || !record.Moving() {
		return false
	}
	// Until the lane has recorded its progress past a request, it may store again what came before it.
	return !record.Erasing() || record.Layout.Erasures.Requested <= m.config.Stored() && record.Layout.Leftovers < maxLeftovers
}

// Tenant returns the one that is being moved, or "".
func (m *Mover) Tenant() tenant.ID {
	if m.running == nil {
		return ""
	}
	return m.running.record.ID
}

// Copied yields once the bulk of the rows is copied. Between moves it never does.
func (m *Mover) Copied() <-chan error { return m.copied }

// Finish takes what Copied yielded. None of Tenant's events may be on their way
// in. It copies the last rows, flips the registry, and starts the next move.
func (m *Mover) Finish(ctx context.Context, err error) error {
	running := m.running
	record := m.config.Tenants.Get(running.record.ID)
	m.Abandon()
	failpoint.Reach("move-copied")
	if err == nil {
		bounded, cancel := context.WithTimeout(ctx, finishTimeout)
		defer cancel()
		_, err = running.catchUp(bounded, position.End(position.MaxEpoch))
	}
	if err != nil {
		return m.putOff(ctx, record, err)
	}
	failpoint.Reach("move-checked")
	if err := m.flip(ctx, record, running); err != nil {
		return err
	}
	failpoint.Reach("move-flipped")
	return m.Start(ctx)
}

func (m *Mover) flip(ctx context.Context, record *tenant.Record, finished *move) error {
	if finished.pass == nil {
		record.Flip(m.config.Now())
		return m.config.Tenants.Save(ctx, record)
	}
	pass, err := finished.pass.Conclude(ctx)
	if err != nil {
		return err
	}
	record.Layout.Erasures.Applied = finished.record.Layout.Erasures.Requested
	record.Flip(m.config.Now())
	return m.config.Sealer.SaveErased(ctx, record, pass)
}

// putOff has a move that did not finish go on later.
func (m *Mover) putOff(ctx context.Context, record *tenant.Record, cause error) error {
	if errors.Is(cause, errNoRoom) {
		m.dropping[record.ID], m.notBefore[record.ID] = true, time.Now().Add(readerDelay)
		return nil
	}
	m.notBefore[record.ID] = time.Now().Add(retryDelay)
	if ctx.Err() == nil {
		m.config.Log.Warn("a move failed and will go on later", "tenant", record.ID, "error", cause)
	}
	if !errors.Is(cause, errSpoilt) {
		return nil
	}
	record.Layout.Aim = tenant.Aim{}
	return m.config.Tenants.Save(ctx, record)
}

// Abandon stops the running move, if there is one. Once it returns, the lane's
// writer knows whether a statement is in doubt.
func (m *Mover) Abandon() {
	if m.running != nil {
		m.cancel()
		<-m.copied //nolint:errcheck // a later attempt goes on with the move, however this ended
		m.running, m.copied = nil, nil
	}
}

// LongestWait returns the age of the oldest unfinished move.
func (m *Mover) LongestWait() (age time.Duration) {
	now := m.config.Now()
	for record := range m.config.Tenants.All() {
		if record.Moving() {
			age = max(age, now.Sub(record.Layout.WaitingSince))
		}
	}
	return age
}

// CleanUp deletes what moves left behind. It waits until one is well overdue, so
// that a single statement serves many tenants.
func (m *Mover) CleanUp(ctx context.Context) error {
	var (
		due     []*tenant.Record
		overdue bool
	)
	now := m.config.Now()
	for record := range m.config.Tenants.All() {
		flippedAt := record.Layout.FlippedAt
		if age := now.Sub(flippedAt); !flippedAt.IsZero() && age >= m.config.CleanupDelay {
			due = append(due, record)
			overdue = overdue || age >= 2*m.config.CleanupDelay
		}
	}
	if !overdue {
		return nil
	}
	if err := m.config.Store.DropOldGenerations(ctx, tenants.Copies(due)); err != nil {
		return err
	}
	failpoint.Reach("move-dropped")
	for _, record := range due {
		record.Layout.FlippedAt, record.Layout.Leftovers = time.Time{}, 0
	}
	return m.config.Tenants.Save(ctx, due...)
}
