package tracks

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
	"github.com/annals-io/annals/services/collector/internal/intake"
)

func byDay(_ tenant.ID, day retention.Day) retention.Day { return day }

func newTracks() *Tracks { return New(NewShared(new(Memory), nil), 0) }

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
	require.Equal(t, []tenant.ID{"neighbour"}, tracks.Start(Live, byDay).Tenants())
	require.Equal(t, 120, tracks.Start(Slow, byDay).Events.Len())
	tracks.Finish(Live)
	require.Zero(t, tracks.Done())
	require.Equal(t, queue.Traffic{Passed: 2, Slow: []tenant.ID{"backfill"}}, tracks.Traffic())
	tracks.Finish(Slow)
	require.EqualValues(t, 2, tracks.Done())
	require.Zero(t, tracks.Traffic())
	require.True(t, tracks.Idle())
}

func TestAFlooderIsNamedOnlyWhileTheLaneIsStoring(t *testing.T) {
	tracks, sequence := newTracks(), uint64(0)
	for !tracks.full(Slow) {
		sequence++
		tracks.Add(message(sequence, "flood", 10_000), true)
		tracks.Start(Live, byDay)
		tracks.Finish(Live)
	}
	require.EqualValues(t, "flood", tracks.Traffic().Flooder)
	require.Contains(t, tracks.Traffic().Busy, tenant.ID("flood"))
	require.False(t, tracks.Traffic().Crowded)
	tracks.Add(message(sequence+1, "neighbour", 1), true)
	tracks.Start(Live, byDay)
	require.True(t, tracks.Traffic().Crowded)
	tracks.storedAt = time.Now().Add(-2 * activeTime)
	require.Empty(t, tracks.Traffic().Flooder)
}

func TestThePauseFollowsTheCostOfTheLastInsert(t *testing.T) {
	p := pacer{maxPause: time.Hour}
	require.Zero(t, p.pause())
	rows := make([]store.Row, 1000)
	for i := range rows {
		rows[i].ExpiresOn = retention.Day(i)
	}
	p.spend(rows)()
	require.InEpsilon(t, pauseFactor*cost(1000, 1000), p.pause(), 0.2)
	p.maxPause = time.Second
	p.spend(rows)()
	require.LessOrEqual(t, p.pause(), time.Second)
}

func TestEachTenantsMessagesAreStoredOnceAndInOrder(t *testing.T) {
	random, tenants := rand.New(rand.NewPCG(1, 2)), []tenant.ID{"a", "b", "c"}
	for range 200 {
		var (
			tracks       = newTracks()
			storing      [count]*intake.Batch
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
			track, id := Track(random.IntN(int(count))), tenants[random.IntN(len(tenants))]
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
		require.Zero(t, tracks.shared.bytes.Load())
	}
}

func TestLanesCarryOutTheirCommandsInOneRound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := NewShared(new(Memory), nil)
		first, late := New(shared, 0), New(shared, 0)
		first.Add(command(1, "a"), true)
		first.JoinRound()
		first.Start(Live, byDay)
		require.Equal(t, 1, shared.CommandingLanes())

		time.Sleep(2 * joinTime)
		late.Add(command(2, "b"), true)
		pause := func() time.Duration { _, pause := late.Due(Live, false); return pause }
		require.Positive(t, pause())
		time.Sleep(maxRoundTime)
		require.Zero(t, pause(), "a lane that is stuck holds up no other")

		first.Finish(Live)
		first.Close()
		require.Zero(t, shared.CommandingLanes())
		require.Equal(t, maxLinger, pause())
	})
}
