package tracks

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/commit"
	"github.com/annals-io/annals/services/collector/internal/intake"
)

func byDay(_ tenant.ID, day retention.Day) retention.Day { return day }

func newTracks() *Tracks { return New(commit.New(nil), new(Memory), 0) }

// message has one event of a tenant on each of so many days.
func message(sequence uint64, id tenant.ID, days int) *intake.Batch {
	b := &intake.Batch{First: sequence, Last: queue.Mark{Sequence: sequence}}
	for day := range days {
		b.Events.Add(&event.Event{Tenant: id, CreatedAt: event.StartOf(retention.Day(day)), Position: position.Of(1, sequence) + position.Position(day)})
	}
	return b
}

func command(sequence uint64, id tenant.ID) *intake.Batch {
	b := message(sequence, id, 0)
	b.Commands = map[tenant.ID]intake.Command{id: {Tenant: id, Position: position.Of(1, sequence)}}
	return b
}

func TestOthersOvertakeATenantThatSpansManyPartitions(t *testing.T) {
	tracks := newTracks()
	tracks.Add(message(1, "backfill", 120), false)
	tracks.Add(message(2, "neighbour", 1), true)
	require.Equal(t, []tenant.ID{"neighbour"}, tracks.Start(commit.Live, byDay).Tenants())
	require.Equal(t, 120, tracks.Start(commit.Slow, byDay).Events.Len())
	tracks.Finish(commit.Live)
	require.Zero(t, tracks.Done())
	require.Equal(t, queue.Traffic{Passed: 2, Slow: []tenant.ID{"backfill"}}, tracks.Traffic())
	tracks.Finish(commit.Slow)
	require.EqualValues(t, 2, tracks.Done())
	require.Zero(t, tracks.Traffic())
	require.True(t, tracks.Idle())
}

func TestAFlooderIsNamedOnlyWhileTheLaneIsStoring(t *testing.T) {
	tracks, sequence := newTracks(), uint64(0)
	for !tracks.full(commit.Slow) {
		sequence++
		tracks.Add(message(sequence, "flood", 10_000), true)
		tracks.Start(commit.Live, byDay)
		tracks.Finish(commit.Live)
	}
	require.EqualValues(t, "flood", tracks.Traffic().Flooder)
	require.False(t, tracks.Traffic().Crowded)
	tracks.Add(message(sequence+1, "neighbour", 1), true)
	tracks.Start(commit.Live, byDay)
	require.True(t, tracks.Traffic().Crowded)
	tracks.storedAt = time.Now().Add(-2 * activeTime)
	require.Empty(t, tracks.Traffic().Flooder)
}

func TestEachTenantsMessagesAreStoredOnceAndInOrder(t *testing.T) {
	random, tenants := rand.New(rand.NewPCG(1, 2)), []tenant.ID{"a", "b", "c"}
	for range 200 {
		var (
			tracks       = newTracks()
			storing      [commit.Tracks]*intake.Batch
			sent, stored = map[tenant.ID][]position.Position{}, map[tenant.ID][]position.Position{}
		)
		positionsIn := func(b *intake.Batch, into map[tenant.ID][]position.Position) {
			var e event.Event
			for i := range b.Events.Len() {
				b.Events.Load(i, &e)
				into[e.Tenant] = append(into[e.Tenant], e.Position)
			}
			for id, command := range b.Commands {
				into[id] = append(into[id], command.Position)
			}
		}
		for sequence, steps := uint64(0), 0; sequence < 40 || !tracks.Idle(); steps++ {
			require.Less(t, steps, 10_000, "the tracks are stuck")
			track, id := commit.Track(random.IntN(int(commit.Tracks))), tenants[random.IntN(len(tenants))]
			switch due, _ := tracks.Due(track, false); {
			case random.IntN(2) == 0 && sequence < 40 && tracks.WantsMore():
				sequence++
				next := []*intake.Batch{message(sequence, id, 1), message(sequence, id, 2), message(sequence, id, 20), command(sequence, id)}[random.IntN(4)]
				positionsIn(next, sent)
				tracks.Add(next, sequence == 40 || random.IntN(2) == 0)
			case due != nil:
				storing[track] = tracks.Start(track, byDay)
			case storing[track] != nil:
				positionsIn(storing[track], stored)
				storing[track] = nil
				tracks.Finish(track)
			}
			traffic := tracks.Traffic()
			for id, positions := range sent {
				through := tracks.Done()
				if !slices.Contains(traffic.Slow, id) {
					through = max(through, traffic.Passed)
				}
				promised, _ := slices.BinarySearch(positions, position.Through(1, through))
				require.GreaterOrEqual(t, len(stored[id]), promised, "progress ran ahead of what is stored")
			}
		}
		require.Equal(t, sent, stored)
		require.EqualValues(t, 40, tracks.Done())
		require.Zero(t, tracks.memory.Load())
	}
}
