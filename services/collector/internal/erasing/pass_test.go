package erasing

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
	"github.com/annals-io/annals/services/collector/internal/lanetest"
)

func TestMain(m *testing.M) { servers.Main(m) }

func request(t *testing.T, l *lanetest.Lane, body string) *Requests {
	requests := &Requests{Store: l.Store, Writer: l.Writer, Signer: l.Signer, Keys: l.Signer.Keyring(), Now: time.Now, Log: l.Log}
	parsed, err := erasure.ParseRequest([]byte(body))
	require.NoError(t, err)
	require.NoError(t, requests.Add(t.Context(), l.Record(), parsed, l.Next(), "dpo", event.TimeOf(time.Now())))
	return requests
}

func put(l *lanetest.Lane, id, user string) {
	e := l.Event(id, 1)
	e.UserID = user
	l.Put(e)
}

func runPass(t *testing.T, l *lanetest.Lane, requests *Requests) *seal.Pass {
	l.Record().Move.Generation++
	pass := requests.Pass(*l.Record())
	require.NoError(t, pass.Run(t.Context()))
	sealed, err := pass.Conclude(t.Context())
	require.NoError(t, err)
	return sealed
}

func TestErasuresShareAPassAndEachIsCounted(t *testing.T) {
	l := lanetest.New(t)
	put(l, "a", "ana")
	put(l, "b", "bob")
	put(l, "c", "bob")
	put(l, "d", "eva")
	request(t, l, `{"reason":"first","userId":"ana"}`)
	sealed := runPass(t, l, request(t, l, `{"reason":"second","userId":"bob"}`))
	require.Equal(t, []uint64{1, 2}, []uint64{sealed.Erasures[0].Events, sealed.Erasures[1].Events})
	require.EqualValues(t, 3, sealed.Days[0].Count)
}

func TestARequestThatWasEditedBySQLIsNotCarriedOut(t *testing.T) {
	l := lanetest.New(t)
	put(l, "b", "bob")
	requests := request(t, l, `{"reason":"ticket","userId":"ana"}`)
	l.SQL(`ALTER TABLE erasures UPDATE request = replaceAll(request, '"ana"', '"bob"') WHERE 1 SETTINGS mutations_sync = 1`)
	require.Nil(t, runPass(t, l, requests))
	entries, err := l.Store.Erasures.Of(*l.Record()).Between(t.Context(), 0, l.Stored())
	require.NoError(t, err)
	require.Contains(t, entries[0].Status.Problem, "not signed")
	require.Equal(t, erasure.Pending, entries[0].StatusIn(*l.Record()).State)
}

func TestWhatAHoldHasPausedIsNotOverdue(t *testing.T) {
	since := time.Unix(1798135391, 0)
	waiting := tenant.Erasures{Requested: 2, Since: since}
	applied := tenant.Erasures{Requested: 2, Applied: 2, Since: since}
	held := tenant.Policy{LegalHold: true}
	require.Equal(t, since, unpurgedSince(&tenant.Record{Erasures: waiting}))
	require.Zero(t, unpurgedSince(&tenant.Record{Erasures: waiting, Policy: held}))
	require.Equal(t, since, unpurgedSince(&tenant.Record{Erasures: applied, Policy: held}))
	require.Equal(t, since, unpurgedSince(&tenant.Record{Policy: tenant.Policy{Deletion: &tenant.Deletion{At: since}}}))
}
