// Package keeper stores a log's settings, and keeps a process following them. ClickHouse has every revision, so
// that backups hold them. NATS has the latest, so that an API can mask while ClickHouse is down. Whichever is
// behind is brought up to date from the other, so an older revision cannot be put back in one of them.
package keeper

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	// pollInterval is how often NATS is asked, and repairInterval how often ClickHouse is.
	pollInterval   = 500 * time.Millisecond
	repairInterval = 30 * time.Second
	// databaseTimeout keeps a shard that hangs from delaying the next poll for long.
	databaseTimeout = 20 * time.Second
)

// ErrChanged is returned by Apply if someone else has changed the settings meanwhile.
var ErrChanged = errors.New("the settings were changed meanwhile; look at them again")

// Process is what a process brings to a log.
type Process struct {
	// Flags seed a new log. Later they only add to what the process masks.
	Flags settings.Named
	// Signer is nil with NoSeals, and in an API that has no key. Keys holds its key and the retired ones.
	Signer  *seal.Signer
	Keys    seal.Keyring
	NoSeals bool
	// Locate is nil without geo-IP.
	Locate func(ip string) (country, city string)
}

func (p Process) mayWrite() bool { return p.Signer != nil || p.NoSeals }

// InForce is a revision, ready for use.
type InForce struct {
	settings.Revision
	Table  tenant.Plans
	Intake event.Intake
}

// Keeper is one process's view of the settings.
type Keeper struct {
	Process
	Queue    *queue.Queue
	Database *conn.Shards
	Log      *slog.Logger
	// Differ is set to 1 while the process's flags or keys do not fit the settings.
	Differ prometheus.Gauge

	current   atomic.Pointer[InForce]
	following sync.Mutex
}

// Current returns nil until the settings have been found.
func (k *Keeper) Current() *InForce { return k.current.Load() }

// Plans returns the plans in force. Current must not be nil.
func (k *Keeper) Plans() tenant.Plans { return k.Current().Table }

// Intake returns what is done to incoming events. Current must not be nil.
func (k *Keeper) Intake() event.Intake { return k.Current().Intake }

func (k *Keeper) known() settings.Revision { return cmp.Or(k.Current(), new(InForce)).Revision }

// Load returns nil once the process has settings to follow. It seeds a log that has none, and
// moves a log to the process's key if its own is retired. It needs ClickHouse only if NATS has no copy.
func (k *Keeper) Load(ctx context.Context) error {
	found, err := k.find(ctx)
	if err != nil {
		return err
	}
	chosen, err := k.choose(found.copies)
	switch {
	case err != nil:
		return err
	case chosen.Number == 0:
		chosen, err = k.first(ctx, found)
	case k.Signer != nil && chosen.KeyID != k.Signer.KeyID() && found.databaseRead:
		chosen, err = k.signAnew(ctx, chosen)
	}
	if err == nil {
		err = k.store(ctx, found, chosen)
	}
	if err == nil {
		k.follow(chosen)
	}
	return err
}

func (k *Keeper) first(ctx context.Context, found found) (settings.Revision, error) {
	if !k.mayWrite() {
		return settings.Revision{}, errors.New("the log has no settings yet, and this API has no --signing-key to make them with; start a collector")
	}
	if len(found.byShard) == 0 || len(found.byShard) < len(k.Database.Known()) {
		return settings.Revision{}, errors.New("NATS has no copy of the log's settings, and not every shard of ClickHouse answers")
	}
	untrusted := newest(found.stored)
	values, err := k.seed(ctx, k.Database, untrusted)
	if err != nil {
		return settings.Revision{}, err
	}
	return settings.Revision{Log: untrusted.Log}.Next(values, nil, k.Signer)
}

func (k *Keeper) signAnew(ctx context.Context, chosen settings.Revision) (settings.Revision, error) {
	// Unsigned settings say nothing of whose key the log has had.
	if chosen.KeyID == "" {
		records, err := registry.New(k.Database).List(ctx, "", sampledChains)
		if err = cmp.Or(err, k.checkKey(ctx, store.New(k.Database), records)); err != nil {
			return chosen, err
		}
	}
	return chosen.Next(chosen.Values, nil, k.Signer)
}

// Follow keeps the process up to date after Load, and repairs the stored copies, until ctx ends.
func (k *Keeper) Follow(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { every(ctx, pollInterval, func() { k.poll(ctx) }) })
	// A failure is an outage, which is reported elsewhere. The next round tries again.
	every(ctx, repairInterval, func() { _ = k.repair(ctx) })
	workers.Wait()
}

func (k *Keeper) poll(ctx context.Context) {
	line, _, err := k.Queue.State.Settings(ctx)
	if err != nil || bytes.Equal(line, k.known().Line) {
		return
	}
	c := copies{known: k.known(), queued: settings.Parse(line)}
	if chosen, _ := k.choose(c); chosen.Log == c.known.Log && chosen.Number > c.known.Number {
		k.follow(chosen)
	} else if c.queued.Number > c.known.Number {
		k.Differ.Set(1) // another key has signed them
	} else {
		_ = k.repair(ctx)
	}
}

func (k *Keeper) repair(ctx context.Context) error {
	found, err := k.find(ctx)
	if err != nil {
		return err
	}
	chosen, _ := k.choose(found.copies)
	if errors.Is(found.queued.Check(k.Keys), seal.ErrUnknownKey) && k.Signer != nil && found.queued.Number > chosen.Number {
		k.Log.Error("the log's settings are now signed by a key that this process lacks, so it cannot follow them; restart it with the new --signing-key")
		return ErrChanged
	}
	if err = k.store(ctx, found, chosen); err == nil {
		k.follow(chosen)
	}
	return err
}

// Apply stores the revision that follows one, and returns once every process that can reach NATS follows it.
func (k *Keeper) Apply(ctx context.Context, after uint64, values settings.Values, change settings.Change) error {
	if !k.mayWrite() || k.Signer == nil && k.known().KeyID != "" {
		return refusef("the settings are signed, so changing them needs an API that has the --signing-key")
	}
	found, err := k.find(ctx)
	if err != nil {
		return err
	}
	if !found.databaseRead {
		return errors.New("ClickHouse cannot be reached")
	}
	last, _ := k.choose(found.copies)
	if last.Number != after || found.queued.Number > after {
		return ErrChanged
	}
	change.Before = last.Values
	next, err := last.Next(values, &change, k.Signer)
	if err != nil {
		return err
	}
	if err := k.store(ctx, found, next); errors.Is(err, queue.ErrChanged) {
		return ErrChanged
	} else if err != nil {
		return err
	}
	k.follow(next)
	time.Sleep(2 * pollInterval)
	return nil
}

// follow never goes back to an older revision of the same log.
func (k *Keeper) follow(r settings.Revision) {
	k.following.Lock()
	defer k.following.Unlock()
	if known := k.known(); known.Log == r.Log && known.Number >= r.Number {
		return
	}
	masker, _ := r.Adding(k.Flags).Masker() // each pattern has compiled before
	k.current.Store(&InForce{r, r.Table(), event.Intake{Secrets: masker, Locate: k.Locate}})
	flags := r.Differences(k.Flags)
	k.Differ.Set(float64(min(len(flags), 1)))
	if len(flags) > 0 {
		k.Log.Warn("this process's flags differ from the log's settings, which it follows; it also masks what its flags add. Drop the flags, or run `annals settings apply`",
			"flags", strings.Join(flags, " "), "revision", r.Number)
	}
}

func every(ctx context.Context, interval time.Duration, work func()) {
	for ticks := time.Tick(interval); ; work() {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}
