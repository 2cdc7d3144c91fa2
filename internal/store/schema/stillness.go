package schema

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
)

// A backup saves one table after another. If a tenant switched generations between two of them, it
// would have rows without their seal, or a registry that names rows which are gone. So the
// backup asks for stillness until ClickHouse has picked the parts of its events.
const (
	stillnessRenewal = 2 * time.Second
	// stillnessTime outlasts a few renewals. It is also ample for ClickHouse to pick those parts.
	stillnessTime = 10 * time.Second
	// switchTime is how long a switch that had already begun is given to end.
	switchTime = 500 * time.Millisecond
)

var errSwitched = errors.New("a tenant's move ended while the backup began, so it is not usable; delete it, and back up again")

// BackupIsStarting reports whether no tenant of a shard may switch generations for now.
func BackupIsStarting(ctx context.Context, shard *conn.Server) (starting bool, err error) {
	var a conn.Args
	err = shard.One(ctx, &a, "SELECT toBool(argMax(starting, noted_at) AND max(noted_at) > now64(6) - "+a.Number(uint64(stillnessTime.Seconds()))+") FROM backups", &starting)
	return starting, err
}

// keepStill returns once no switch is under way. It keeps that so until release is called.
func keepStill(ctx context.Context, shard *conn.Server, takenAt event.Time) (release func(), err error) {
	note := func(starting string) error {
		var a conn.Args
		return shard.Exec(context.WithoutCancel(ctx), &a, "INSERT INTO backups SELECT now64(6), "+a.Time(takenAt)+", "+starting)
	}
	if err := note("true"); err != nil {
		return nil, err
	}
	released, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		for ticks := time.Tick(stillnessRenewal); ; {
			select {
			case <-ticks:
				_ = note("true") // the backup notices if stillness has lapsed
			case <-released:
				_ = note("false") // else it lapses
				return
			}
		}
	}()
	release = sync.OnceFunc(func() {
		close(released)
		<-ended
	})
	for before := ^uint64(0); ; time.Sleep(switchTime) {
		now, err := switches(ctx, shard)
		if err != nil {
			release()
			return nil, err
		}
		if now == before {
			return release, nil
		}
		before = now
	}
}

// switches returns a number that changes with each step of any tenant's switch.
func switches(ctx context.Context, shard *conn.Server) (count uint64, err error) {
	err = shard.One(ctx, new(conn.Args), "SELECT sum(2 * JSONExtractUInt(l, 'generation') + JSONHas(l, 'erasures', 'seal')) "+
		"FROM (SELECT argMax(layout, revision) AS l FROM tenants GROUP BY tenant_id)", &count)
	return count, err
}
