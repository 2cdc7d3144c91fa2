package tenant

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

var noon = time.Date(2026, 12, 24, 12, 0, 0, 0, time.UTC)

func builtIn(t *testing.T) Plans {
	plans, err := NewPlans(nil, DefaultPlan)
	require.NoError(t, err)
	return plans
}

// changed applies each body a day after the one before, the last at noon.
func changed(t *testing.T, bodies ...string) Policy {
	plans := builtIn(t)
	policy := plans.Fresh()
	for i, body := range bodies {
		change, err := plans.ParseChange([]byte(body), policy)
		require.NoError(t, err)
		policy = plans.Apply(policy, change, position.Position(i+1), noon.AddDate(0, 0, i+1-len(bodies)))
	}
	return policy
}

func TestLongerAppliesAtOnceAndShorterAfterItsGrace(t *testing.T) {
	pendingIn := func(days int, then retention.Period) *Pending { return &Pending{then, noon.AddDate(0, 0, days)} }
	for _, test := range []struct {
		bodies  []string
		keep    retention.Period
		pending *Pending
	}{
		{[]string{`{"retentionDays":730}`}, 730, nil},
		{[]string{`{"plan":"pro"}`}, 365, pendingIn(7, 90)},
		{[]string{`{"plan":"pro","graceDays":0}`}, 90, nil},
		{[]string{`{"plan":"pro"}`, `{"plan":"enterprise"}`}, 365, nil},
		{[]string{`{"plan":"pro"}`, `{"plan":"pro"}`}, 365, pendingIn(6, 90)},
		{[]string{`{"plan":"pro"}`, `{"graceDays":30}`}, 365, pendingIn(6, 90)},
		{[]string{`{"plan":"pro"}`, `{"graceDays":2}`}, 365, pendingIn(2, 90)},
		{[]string{`{"plan":"pro"}`, `{"plan":"free"}`}, 365, pendingIn(7, 7)},
		{[]string{`{"plan":"pro","graceDays":1}`, `{}`}, 90, nil},
		{[]string{`{"legalHold":true}`, `{"plan":"free","graceDays":0}`}, retention.Forever, nil},
		{[]string{`{"legalHold":true}`, `{"legalHold":false}`}, retention.Forever, pendingIn(7, 365)},
		{[]string{`{"retentionDays":730}`, `{"plan":"pro","graceDays":0}`, `{"plan":"enterprise"}`}, 730, nil},
		{[]string{`{"retentionDays":730}`, `{"retentionDays":null}`}, 730, pendingIn(7, 365)},
	} {
		policy := changed(t, test.bodies...)
		require.Equal(t, test.keep, policy.Keep(), test.bodies)
		require.Equal(t, test.pending, policy.Pending, test.bodies)
	}
}

func TestARepeatedChangeKeepsThePolicysPosition(t *testing.T) {
	require.EqualValues(t, 1, changed(t, `{"plan":"pro"}`, `{"plan":"pro"}`).Position)
}

func TestALongerRetentionBringsNothingBackButAdmitsABackfill(t *testing.T) {
	policy := changed(t, `{"plan":"free","graceDays":0}`, `{"plan":"enterprise"}`)
	today := retention.DayOf(noon)
	require.True(t, policy.Readable(today-7, 1, noon))
	require.False(t, policy.Readable(today-8, 1, noon))
	require.True(t, policy.Readable(today-8, 3, noon))
	require.False(t, policy.Readable(today-366, 3, noon))
}

func TestAPolicyIsOutdatedByTheClockOrByAnEditedPlan(t *testing.T) {
	plans, pending := builtIn(t), changed(t, `{"plan":"pro"}`)
	require.Equal(t, noon.AddDate(0, 0, 7), plans.OutdatedAt(Record{Revision: 1, Policy: pending}, noon.AddDate(0, 0, 6)))
	require.Equal(t, noon.AddDate(0, 0, 7), plans.OutdatedAt(Record{Revision: 1, Policy: pending}, noon.AddDate(0, 0, 7)))
	edited, err := NewPlans(map[string]Plan{"enterprise": {RetentionDays: 400}}, DefaultPlan)
	require.NoError(t, err)
	require.Equal(t, noon, edited.OutdatedAt(Record{Revision: 1, Policy: plans.Fresh()}, noon))
	require.NotEqual(t, noon, edited.OutdatedAt(Record{Revision: 1, Policy: changed(t, `{"plan":"pro","graceDays":0}`)}, noon), "a plan that has left the table changes nothing")
}

func TestAShorteningWaitsForAHaltedChainAndAHoldDoesNot(t *testing.T) {
	plans := builtIn(t)
	record := Record{Revision: 1, Policy: plans.Fresh(), Chain: Chain{Halted: "a seal is missing"}}
	decide := func(change Change, at position.Position, daysOn int) {
		record.Policy, record.Chain.Postponed = plans.Decide(record, change, at, noon.AddDate(0, 0, daysOn))
	}
	shorten := Change{Plan: new("pro"), GraceDays: new(2)}
	decide(shorten, 1, 0)
	require.EqualValues(t, 365, record.Policy.At(noon.AddDate(1, 0, 0)).Keep())
	require.NotEqual(t, noon.AddDate(1, 0, 0), plans.OutdatedAt(record, noon.AddDate(1, 0, 0)))
	require.True(t, plans.InForce(record, shorten, 1, noon))
	require.False(t, plans.InForce(record, Change{GraceDays: new(0)}, 2, noon))

	record.Chain.Halted = ""
	require.Equal(t, noon, plans.OutdatedAt(record, noon))
	decide(Change{}, 2, 10)
	require.Equal(t, &Pending{90, noon.AddDate(0, 0, 12)}, record.Policy.Pending)
	require.Nil(t, record.Chain.Postponed)

	record.Chain.Restored = true
	decide(Change{LegalHold: new(true)}, 3, 11)
	require.Equal(t, retention.Forever, record.Policy.At(noon.AddDate(1, 0, 0)).Keep())
}
