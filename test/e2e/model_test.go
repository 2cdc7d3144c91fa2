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
}

func (m *model) promised() int {
	if m.plan == "enterprise" && m.custom != 0 {
		return m.custom
	}
	return map[string]int{"free": 7, "starter": 30, "pro": 90, "enterprise": 365}[m.plan]
}

func (m *model) admits(date int) bool { return m.held || m.today-date <= m.days }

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
	m.known = true
	m.expire()
}

func TestWhatIsReadableFollowsTheModel(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=1s")
	random := rand.New(rand.NewPCG(2026, 5))
	models := make([]*model, 6)
	for i := range models {
		models[i] = &model{plan: "enterprise", days: 365, pendingAt: -1, events: map[string]int{}}
	}
	// The clock stays near noon, so that the real midnight changes nothing.
	noon, _ := time.Parse(time.RFC3339, harness.DaysAgo(-1))
	ahead, today := time.Until(noon), 0
	a.SetClock(t, ahead)
	var history []string
	for step := range harness.Rounds(100) {
		i := random.IntN(len(models))
		m, name, grace := models[i], fmt.Sprint("m", i), []int{-1, -1, 0, 0, 2, 20}[random.IntN(6)]
		change := func(body object, edit func()) {
			if m.change(edit, grace); grace >= 0 {
				body["graceDays"] = grace
			}
			history = append(history, name+quote(body))
			a.Change(t, name, quote(body))
		}
		switch roll := random.IntN(12); {
		case roll < 4:
			var events []string
			for n := range 6 {
				id, date := fmt.Sprint(step, "-", n), today-random.IntN([]int{9, 33, 100, 400}[n%4])
				events = append(events, quote(object{"id": id, "action": "x", "createdAt": noon.AddDate(0, 0, date)}))
				if m.admits(date) {
					m.events[id], m.known = date, true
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
		default:
			today += []int{1, 1, 3, 8}[random.IntN(4)]
			history = append(history, fmt.Sprint("day ", today))
			a.SetClock(t, ahead+time.Duration(today)*day)
			for _, each := range models {
				each.today = today
				each.expire()
			}
		}
		require.ElementsMatch(t, slices.Collect(maps.Keys(m.events)), a.For(t, name).IDs("/audit/logs?action=x&limit=1000"), "%s after %v", name, history)
	}
	for i, m := range models {
		name := fmt.Sprint("m", i)
		a.AwaitMoved(t, name)
		require.NotEmpty(t, m.events)
		require.ElementsMatch(t, slices.Collect(maps.Keys(m.events)), a.For(t, name).Exported("action=x"))
		a.Verify(t, name)
	}
}
