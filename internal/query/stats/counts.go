package stats

import (
	"cmp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/filter"
)

// Outcome is an action with whether it succeeded.
type Outcome struct {
	Action  string
	Success bool
}

// Counts are all that a report is made from. Events can be added to them.
type Counts struct {
	// Times and Failures are by the start of a stretch that no bucket begins inside.
	Times       map[event.Time]uint64
	Failures    map[event.Time]uint64
	Outcomes    map[Outcome]uint64
	EntityTypes map[string]uint64
	// Groups splits Times by the key of the GroupBy field.
	Groups map[string]map[event.Time]uint64

	users     []userCount
	userIndex map[string]int
	// cells and keyBytes measure the keys, for Bytes.
	cells, keyBytes int
}

type userCount struct {
	User
	// namedAt is the time of the event that gave the name.
	namedAt event.Time
}

// NewCounts returns empty counts.
func NewCounts() *Counts {
	return &Counts{
		Times: map[event.Time]uint64{}, Failures: map[event.Time]uint64{}, Outcomes: map[Outcome]uint64{}, EntityTypes: map[string]uint64{},
		Groups: map[string]map[event.Time]uint64{}, userIndex: map[string]int{},
	}
}

// AddTime counts n events in the stretch from start.
func (c *Counts) AddTime(start event.Time, success bool, n uint64) {
	c.Times[start] += n
	if !success {
		c.Failures[start] += n
	}
}

// AddGroup counts n events with a key, in the stretch from start.
func (c *Counts) AddGroup(key string, start event.Time, n uint64) {
	if key == "" {
		return
	}
	times := c.Groups[key]
	if times == nil {
		times = map[event.Time]uint64{}
		c.Groups[key], c.keyBytes = times, c.keyBytes+len(key)
	}
	c.cells -= len(times)
	times[start] += n
	c.cells += len(times)
}

// AddUser counts n events of a user, the latest of which with a name is from namedAt.
func (c *Counts) AddUser(id, name string, namedAt event.Time, n uint64) {
	if id == "" {
		return
	}
	i, known := c.userIndex[id]
	if !known {
		i, c.userIndex[id] = len(c.users), len(c.users)
		c.users, c.keyBytes = append(c.users, userCount{User: User{Key: id}}), c.keyBytes+len(id)
	}
	user := &c.users[i]
	user.Count += n
	// Of two names at one instant the greater wins, so that the order of adding makes no difference.
	if name != "" && cmp.Or(cmp.Compare(namedAt, user.namedAt), cmp.Compare(name, user.Name)) > 0 {
		c.keyBytes += len(name) - len(user.Name)
		user.Name, user.namedAt = name, namedAt
	}
}

// Bytes returns about how much memory the counts take.
func (c *Counts) Bytes() int {
	const perCell, perKey, perGroup = 32, 112, 256
	return c.keyBytes + perCell*(c.cells+len(c.Times)+len(c.Failures)) + perKey*(len(c.users)+len(c.Outcomes)+len(c.EntityTypes)) + perGroup*len(c.Groups)
}

// Report answers a request about the events that f matches.
func (c *Counts) Report(f filter.Filter, request Request) (report Report, err error) {
	actions := map[string]uint64{}
	for outcome, n := range c.Outcomes {
		report.Total += n
		actions[outcome.Action] += n
		if isAuth := strings.HasPrefix(outcome.Action, event.AuthPrefix); isAuth && outcome.Success {
			report.Auth.Succeeded += n
		} else if isAuth {
			report.Auth.Failed += n
		}
	}
	report.ByAction, report.ByEntityType = Ranked(actions, len(actions)), Ranked(c.EntityTypes, request.Top)
	report.UniqueUsers, report.TopUsers = uint64(len(c.users)), c.topUsers(request.Top)
	if report.Timeline, err = request.Interval.Timeline(c.span(f.Span), f.Zone); err != nil {
		return Report{}, err
	}
	for i := range report.Timeline {
		report.Timeline[i].prepare(request)
	}
	buckets := make(map[event.Time]*Bucket, len(c.Times))
	for start, n := range c.Times {
		buckets[start] = BucketAt(report.Timeline, start.Std())
		buckets[start].Count += n
		if request.Failed {
			*buckets[start].Failed += c.Failures[start]
		}
	}
	for _, top := range c.topGroups(request.Top) {
		for start, n := range c.Groups[top.Key] {
			buckets[start].By[top.Key] += n
		}
	}
	return report, nil
}

// span runs from the filter's dates, or else the first and last count.
func (c *Counts) span(asked filter.Span) filter.Span {
	counted := filter.Span{From: filter.NoEnd, To: filter.NoStart}
	for start := range c.Times {
		counted = filter.Span{From: min(counted.From, start), To: max(counted.To, start)}
	}
	if asked.From == filter.NoStart {
		asked.From = counted.From
	}
	if asked.To == filter.NoEnd {
		asked.To = counted.To
		// The last count may have begun before a dateFrom inside its hour.
		if len(c.Times) > 0 {
			asked.To = max(asked.To, asked.From)
		}
	}
	return asked
}

// topUsers keeps only the best so far, since most of a large tenant's users never get in.
func (c *Counts) topUsers(top int) []User {
	order := func(a, b User) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Key, b.Key)) }
	best := make([]User, 0, top+1)
	for _, user := range c.users {
		if len(best) < top || user.Count >= best[top-1].Count {
			place, _ := slices.BinarySearchFunc(best, user.User, order)
			best = slices.Insert(best, place, user.User)[:min(len(best)+1, top)]
		}
	}
	return best
}

func (c *Counts) topGroups(top int) []Rank {
	totals := make(map[string]uint64, len(c.Groups))
	for key, times := range c.Groups {
		for _, n := range times {
			totals[key] += n
		}
	}
	return Ranked(totals, top)
}
