package pairing

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
)

func TestTheVerdictOnAQueueAndADatabase(t *testing.T) {
	const now event.Time = 1_798_135_391_000_000
	recently, longAgo := now.Add(-time.Second), now.Add(-takeoverDelay-time.Second)
	cluster, err := conn.Open(conn.Config{URL: "clickhouse://127.0.0.1:1/audit"})
	require.NoError(t, err)
	defer cluster.Close()
	own, unpaired := registry.Epochs{{Stream: "own", Number: 1}}, registry.Epochs{{Stream: registry.Unpaired, Number: 2}}
	bound := queue.Binding{Token: "token", HeartbeatAt: recently}
	beat := func(token, stream string, at event.Time) []registry.Heartbeat {
		return []registry.Heartbeat{{Token: token, Stream: stream, At: at}}
	}

	for name, c := range map[string]struct {
		binding    queue.Binding
		purged     bool
		leaseUntil event.Time
		epochs     registry.Epochs
		heartbeats []registry.Heartbeat
		want       error
		settled    bool
	}{
		"both are new":                     {},
		"they have worked together":        {binding: bound, epochs: own, heartbeats: beat("token", "own", recently), settled: true},
		"the database is an older copy":    {binding: bound, epochs: own, heartbeats: beat("token", "own", longAgo), want: ErrMismatch},
		"the database is another":          {binding: bound, want: ErrMismatch},
		"the same, and the bucket is lost": {purged: true, want: ErrMismatch},
		"only the bucket is lost":          {purged: true, epochs: own},
		"the database was restored":        {binding: bound, epochs: unpaired},
		"the same, beside a collector":     {binding: bound, epochs: unpaired, leaseUntil: now, want: ErrOccupied},
		"another queue feeds it":           {heartbeats: beat("other", "other", recently), want: ErrOccupied},
		"another queue has stopped":        {heartbeats: beat("other", "other", longAgo)},
	} {
		s := survey{
			database: cluster.All(), stream: queue.Stream{ID: "own", Purged: c.purged}, leases: []queue.Lease{{Until: c.leaseUntil}}, epochs: c.epochs,
			shards: []shardSurvey{{c.binding, registry.History{Now: now, Epochs: c.epochs, Heartbeats: c.heartbeats}}},
		}
		require.ErrorIs(t, s.verdict(), c.want, name)
		require.Equal(t, c.settled, s.settled(), name)
	}
}
