package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// model is the retention rules at their plainest: it deletes what has expired.
// Days count from the real today.
type model struct {
	plan        string
	custom      int
	hold        bool
	days        int
	held        bool
	pendingDays int
	pendingAt   int // the day on which a shortening is due, or -1
	today       int
	events      map[string]int
	known       bool
	// users has the user of each event that no erasure has covered.
	users map[string]string
	// deleteAt is the day on which the tenant is to be deleted, or -1.
	deleteAt int
}

func (m *model) promised() int {
	if m.plan == "enterprise" && m.custom != 0 {
		return m.custom
	}
	return map[string]int{"free": 7, "starter": 30, "pro": 90, "enterprise": 365}[m.plan]
}

func (m *model) admits(date int) bool { return m.held || m.today-date <= m.days }

func (m *model) deleted() bool { return m.deleteAt >= 0 && m.today >= m.deleteAt }

func (m *model) expire() {
	if m.pendingAt >= 0 && m.today >= m.pendingAt {
		m.days, m.held, m.pendingAt = m.pendingDays, m.hold, -1
	}
	maps.DeleteFunc(m.events, func(_ string, date int) bool { return !m.admits(date) })
}

// change makes a change, whose grace is -1 if it names none.
func (m *model) change(edit func(), grace int) {
	wasHold := m.hold
	edit()
	due := m.today + map[bool]int{true: 7, false: grace}[grace < 0]
	switch want := m.promised(); {
	case !m.known, want >= m.days && (m.hold || !m.held):
		m.days, m.held, m.pendingAt = want, m.hold, -1
	case m.pendingAt >= 0 && m.pendingDays == want && wasHold == m.hold:
		if grace >= 0 {
			m.pendingAt = min(m.pendingAt, due)
		}
	default:
		m.days, m.held, m.pendingDays, m.pendingAt = max(m.days, want), m.held || m.hold, want, due
	}
	if m.hold {
		m.deleteAt = -1
	}
	m.known = true
	m.expire()
}

func newModel(today int) *model {
	return &model{plan: "enterprise", days: 365, pendingAt: -1, deleteAt: -1, today: today, events: map[string]int{}, users: map[string]string{}}
}

// erasing returns the status of a request to erase or delete.
func (m *model) erasing() int {
	switch {
	case !m.known:
		return 404
	case m.hold:
		return 409
	}
	return 202
}

func (m *model) eventsOf(user string) (ids []string) {
	for id := range m.events {
		if m.users[id] == user {
			ids = append(ids, id)
		}
	}
	return ids
}

func TestWhatIsReadableFollowsTheModel(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=1s")
	random := rand.New(rand.NewPCG(2026, 5))
	models, names := make([]*model, 6), make([]string, 6)
	for i := range models {
		models[i], names[i] = newModel(0), fmt.Sprint("m", i)
	}
	// The clock stays near noon, so that the real midnight changes nothing.
	noon, _ := time.Parse(time.RFC3339, harness.DaysAgo(-1))
	ahead, today := time.Until(noon), 0
	a.SetClock(t, ahead)
	var history []string
	erase := func(m *model, name string) {
		history = append(history, name+" erases")
		answer := a.Platform(t).Do("POST", "/admin/tenants/"+name+"/erasures", `{"reason":"r","userId":"u-0"}`).Expect(t, m.erasing())
		if answer.Status == 202 {
			require.EqualValues(t, len(m.eventsOf("u-0")), a.AwaitErasure(t, name, answer.Text("id"), "applied").Get("events").Int(), history)
			maps.DeleteFunc(m.users, func(_, user string) bool { return user == "u-0" })
		}
	}
	for step := range harness.Size(30, 150) {
		i := random.IntN(len(models))
		m, name, grace := models[i], names[i], []int{-1, -1, 0, 0, 2, 20}[random.IntN(6)]
		change := func(body object, edit func()) {
			if m.change(edit, grace); grace >= 0 {
				body["graceDays"] = grace
			}
			if a.Platform(t).Do("GET", "/admin/tenants/"+name, "").Status == 404 {
				body["plan"] = m.plan
			}
			history = append(history, name+quote(body))
			a.Change(t, name, quote(body))
		}
		switch roll := random.IntN(15); {
		case roll < 4:
			var events []string
			for n := range 6 {
				id, date := fmt.Sprint(step, "-", n), today-random.IntN([]int{9, 33, 100, 400}[n%4])
				events = append(events, quote(object{"id": id, "action": "x", "userId": fmt.Sprint("u-", n%2), "createdAt": noon.AddDate(0, 0, date)}))
				if m.admits(date) {
					m.events[id], m.users[id], m.known = date, fmt.Sprint("u-", n%2), true
				}
			}
			history = append(history, name+" sends")
			a.As(t, name).Do("POST", "/audit/events?partial=true&wait=true", strings.Join(events, "\n")).Expect(t, 201)
		case roll < 7:
			plan := []string{"free", "starter", "pro", "enterprise"}[random.IntN(4)]
			change(object{"plan": plan}, func() { m.plan = plan })
		case roll < 8:
			days := 1 + random.IntN(60)
			change(object{"plan": "enterprise", "retentionDays": days}, func() { m.plan, m.custom = "enterprise", days })
		case roll < 9:
			change(object{"retentionDays": nil}, func() { m.custom = 0 })
		case roll < 10:
			hold := !m.hold
			change(object{"legalHold": hold}, func() { m.hold = hold })
		case roll < 11:
			erase(m, name)
		case roll < 12:
			days := max(grace, 0)
			history = append(history, fmt.Sprint(name, " is deleted in ", days))
			answer := a.Platform(t).Do("DELETE", fmt.Sprint("/admin/tenants/", name, "?graceDays=", days), "").Expect(t, m.erasing())
			if answer.Status == 202 && (m.deleteAt < 0 || today+days < m.deleteAt) {
				m.deleteAt = today + days
			}
		case roll < 13:
			change(object{"cancelDeletion": true}, func() { m.deleteAt = -1 })
		default:
			today += []int{1, 1, 3, 8}[random.IntN(4)]
			history = append(history, fmt.Sprint("day ", today))
			a.SetClock(t, ahead+time.Duration(today)*day)
			for _, each := range models {
				each.today = today
				each.expire()
			}
		}
		// A new tenant takes the place of each deleted one.
		for j, each := range models {
			if each.deleted() {
				harness.Await(t, names[j]+" is deleted", func() bool { return a.For(t, names[j]).Do("GET", "/audit/logs", "").Status == 410 })
				models[j], names[j] = newModel(today), names[j]+"x"
			}
		}
		m, name = models[i], names[i]
		require.ElementsMatch(t, slices.Collect(maps.Keys(m.events)), a.For(t, name).IDs("/audit/logs?action=x&limit=1000"), "%s after %v", name, history)
		require.ElementsMatch(t, m.eventsOf("u-0"), a.For(t, name).IDs("/audit/user/u-0?limit=1000"), "%s after %v", name, history)
	}
	left := 0
	for i, m := range models {
		name := names[i]
		a.Change(t, name, `{"cancelDeletion":true}`)
		// Those of earlier erasures may all have expired.
		erase(m, name)
		a.AwaitMoved(t, name)
		left += len(m.events)
		require.ElementsMatch(t, slices.Collect(maps.Keys(m.events)), a.For(t, name).Exported("action=x"))
		a.Verify(t, name)
	}
	require.NotZero(t, left)
	require.NotEqual(t, "0", a.SQL(t).Value(t, "SELECT count() FROM audit_logs WHERE rewrites != ''"), "no event was erased")
	if *harness.Long {
		require.Contains(t, strings.Join(names, " "), "x", "no tenant was deleted")
	}
}
