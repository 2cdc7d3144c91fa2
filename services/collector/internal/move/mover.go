package move

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/services/collector/internal/due"
	"github.com/annals-io/annals/services/collector/internal/erasing"
	"github.com/annals-io/annals/services/collector/internal/sealer"
	"github.com/annals-io/annals/services/collector/internal/tenants"
)

const (
	// readerDelay lets every API learn that a tenant is moving before its generation is switched.
	readerDelay = tenant.CacheTime + 100*time.Millisecond
	// retryDelay follows a move that failed. It outlasts a lease, so none of that
	// attempt's statements can start after it.
	retryDelay = 10 * time.Second
	// finishTimeout bounds how long the last rows hold up the lane.
	finishTimeout = time.Minute
	// maxOldGenerations bounds the copies that a stream of erasures leaves on disk. Further
	// ones wait for the clean-up, and then share a pass.
	maxOldGenerations = 3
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
	Now    func() time.Time
	Log    *slog.Logger
}

// Mover moves a lane's tenants one at a time, beside the lane's other work.
type Mover struct {
	config Config
	// ready holds when each tenant's move may start, and waiting since when it has been needed.
	ready, waiting due.Queue
	// dropping holds the tenants whose abandoned copies ClickHouse was told to delete.
	dropping map[tenant.ID]bool

	// running is nil between moves.
	running *move
	cancel  context.CancelFunc
	copied  chan error
}

// NewMover returns the Mover of a session. The session ends it with Abandon.
func NewMover(config Config) *Mover {
	m := &Mover{config: config, dropping: map[tenant.ID]bool{}}
	config.Tenants.Watch(m.schedule)
	return m
}

// schedule abandons a move that a change has made useless. A further erasure waits for the next move.
func (m *Mover) schedule(record *tenant.Record) {
	m.waiting.Set(record.ID, record.Move.WaitingSince)
	if m.Tenant() == record.ID {
		if m.running.record.Policy.MoveTarget() == record.Policy.MoveTarget() && (m.running.pass == nil || record.Erasing()) {
			return
		}
		m.Abandon()
	}
	if !record.Moving() {
		m.ready.Remove(record.ID)
	} else if !m.ready.Has(record.ID) {
		m.ready.Set(record.ID, time.Now().Add(readerDelay))
	}
}

// Start begins to move the tenant that has waited longest, unless a move is running.
func (m *Mover) Start(ctx context.Context) error {
	for m.running == nil {
		id, isDue := m.ready.Pop(time.Now())
		if !isDue {
			break
		}
		if record := m.config.Tenants.Get(id); m.mayStart(record) {
			return m.start(ctx, record)
		}
		m.ready.Set(id, time.Now().Add(readerDelay))
	}
	return nil
}

func (m *Mover) mayStart(record *tenant.Record) bool {
	// A move leaves behind what has expired, which a hold that is placed again might have saved.
	if record.Chain.Restored && !record.Policy.Held {
		return false
	}
	// Until the lane has recorded its progress past a request, it may store again what came before it.
	return !record.Erasing() || record.Erasures.Requested <= m.config.Stored() && record.Move.OldGenerations < maxOldGenerations
}

func (m *Mover) start(ctx context.Context, record *tenant.Record) error {
	target, dropAbandoned := record.Policy.MoveTarget(), !m.dropping[record.ID]
	target.Erasing = record.Erasing()
	delete(m.dropping, record.ID)
	// A pass needs an empty generation. One that only waited for an abandoned copy to go still has it.
	if record.Move.Target != target || target.Erasing && dropAbandoned {
		record.Move.Generation, record.Move.Target, dropAbandoned = max(record.Move.Generation, record.Layout.Generation)+1, target, true
		if err := m.config.Tenants.Save(ctx, record); err != nil {
			return err
		}
		m.ready.Remove(record.ID)
	}
	failpoint.Reach("move-claimed")
	running := &move{config: m.config, record: *record}
	if target.Erasing {
		running.pass = m.config.Erasures.Pass(*record)
	}
	m.launch(ctx, running, func(ctx context.Context) error { return running.run(ctx, dropAbandoned) })
	return nil
}

// launch does a move's work beside the lane's.
func (m *Mover) launch(ctx context.Context, running *move, work func(context.Context) error) {
	copied := make(chan error, 1)
	ctx, m.cancel = context.WithCancel(context.WithoutCancel(ctx))
	m.running, m.copied = running, copied
	go func() {
		defer close(copied)
		copied <- work(ctx)
	}()
}

// Tenant returns the tenant that is being moved, or "".
func (m *Mover) Tenant() tenant.ID {
	if m.running == nil {
		return ""
	}
	return m.running.record.ID
}

// Copied yields once the bulk of the rows is copied. Between moves it never does.
func (m *Mover) Copied() <-chan error { return m.copied }

// Finish takes what Copied yielded. None of Tenant's events may be on their way
// in. It copies the last rows, switches the tenant to the copy, and starts the next move.
func (m *Mover) Finish(ctx context.Context, err error) error {
	running := m.running
	record := m.config.Tenants.Get(running.record.ID)
	m.Abandon()
	failpoint.Reach("move-copied")
	bounded, cancel := context.WithTimeout(ctx, finishTimeout)
	defer cancel()
	if err == nil {
		err = running.checkMaySwitch(bounded)
	}
	if errors.Is(err, errBackupStarting) {
		m.launch(ctx, running, running.awaitBackup)
		return nil
	}
	if err == nil {
		_, err = running.catchUp(bounded, position.End(position.MaxEpoch))
	}
	if err != nil {
		return m.putOff(ctx, record, err)
	}
	failpoint.Reach("move-checked")
	if err := m.switchOver(ctx, record, running); err != nil {
		return err
	}
	failpoint.Reach("move-flipped")
	return m.Start(ctx)
}

func (m *Mover) switchOver(ctx context.Context, record *tenant.Record, finished *move) error {
	if finished.pass == nil {
		record.SwitchGeneration(m.config.Now())
		return m.config.Tenants.Save(ctx, record)
	}
	pass, err := finished.pass.Conclude(ctx)
	if err != nil {
		return err
	}
	record.Erasures.Applied = finished.record.Erasures.Requested
	record.SwitchGeneration(m.config.Now())
	return m.config.Sealer.SaveErased(ctx, record, pass)
}

// putOff has a move that did not finish go on later.
func (m *Mover) putOff(ctx context.Context, record *tenant.Record, cause error) error {
	if errors.Is(cause, errAbandonedCopy) {
		m.dropping[record.ID] = true
		m.ready.Set(record.ID, time.Now().Add(readerDelay))
		return nil
	}
	m.ready.Set(record.ID, time.Now().Add(retryDelay))
	if ctx.Err() == nil {
		m.config.Log.Warn("a move failed and will go on later", "tenant", record.ID, "error", cause)
	}
	if !errors.Is(cause, errCopyDiffers) {
		return nil
	}
	record.Move.Target = tenant.MoveTarget{}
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
func (m *Mover) LongestWait() time.Duration { return m.waiting.Overdue(m.config.Now()) }
