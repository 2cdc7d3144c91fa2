package intake

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

func standardIntake() event.Intake { return event.Intake{Secrets: secrets.New(secrets.Rules{})} }

func read(t *testing.T, messages ...queue.Message) *Batch {
	reader, batch := NewReader(tenant.DefaultLanes.Of("acme"), 1, 0, standardIntake), new(Batch)
	for i, m := range messages {
		m.Sequence, m.Time = uint64(i+1), time.Unix(1798135391, 0)
		next, err := reader.Read(m)
		require.NoError(t, err)
		batch.Append(next)
	}
	return batch
}

func TestAMessageAlwaysGivesTheSameEvents(t *testing.T) {
	message := queue.Message{Kind: queue.Sent, Tenant: "acme", Data: []byte(`{"action":"x"} {"no":"action"} {"action":"x"}`)}
	var first, again, third event.Event
	read(t, message).Events.Load(0, &first)
	read(t, message).Events.Load(0, &again)
	read(t, message).Events.Load(1, &third)
	require.Equal(t, first, again)
	require.NotEqual(t, first.ID, third.ID)
	require.Equal(t, position.Of(1, 1)+2, third.Position)
}

func TestWhatCannotBeUsedIsSetAsideWithItsReason(t *testing.T) {
	batch := read(t,
		queue.Message{Kind: queue.Sent, Tenant: "*", Data: []byte(`{"action":"x","password":"hush"}`)},
		queue.Message{Kind: queue.Sent, Tenant: "acme"},
		queue.Message{Kind: queue.Packed, Tenant: "acme", Data: []byte("?")},
		queue.Message{Kind: queue.Commanded, Tenant: "acme", Data: []byte("?")})
	var codes []string
	for _, rejected := range batch.Rejected {
		codes = append(codes, rejected.Code)
		require.NotContains(t, rejected.Payload, "hush")
	}
	require.Equal(t, []string{event.CodeInvalidField, event.CodeInvalidJSON, event.CodeBadMessage, event.CodeBadMessage}, codes)
	require.EqualValues(t, 4, batch.Last.Sequence)
}

func TestANewerFormatStopsTheLane(t *testing.T) {
	newer := queue.Message{Kind: queue.Commanded, Tenant: "acme", Data: []byte(`{"version":9}`)}
	_, err := NewReader(tenant.DefaultLanes.Of("acme"), 1, 0, standardIntake).Read(newer)
	require.ErrorIs(t, err, pack.ErrNewerFormat)
}
