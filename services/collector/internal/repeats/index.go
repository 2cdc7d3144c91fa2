package repeats

import (
	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Index holds the events that those of one batch may repeat.
type Index struct {
	// events is the batch's list, to which some that were read back are added.
	events *pack.Events
	intake event.Intake
	byTime map[timedKey]int
	// byID has an entry for each id that the batch sends with no time.
	byID map[idKey]*namesakes
	// byPosition holds the rows that lie among the batch's own positions.
	byPosition map[position.Position]row

	found event.Event
}

type row struct {
	index   int
	voucher uint32
}

// namesakes are the events with one id. A record's own id can have very many, so only their hashes are kept.
type namesakes struct {
	// receivedAt holds when each content was last received, and erasedAt when one was that is now erased.
	receivedAt map[contentKey]event.Time
	erasedAt   event.Time
	// latest is the index of the last to arrive, or -1.
	latest         int
	latestPosition position.Position
}

func newIndex(events *pack.Events, intake event.Intake, untimed []store.Row) *Index {
	x := &Index{events: events, intake: intake, byTime: make(map[timedKey]int, events.Len()), byID: map[idKey]*namesakes{}, byPosition: map[position.Position]row{}}
	for _, each := range untimed {
		events.LoadKey(each.Index, &x.found)
		x.byID[keyOf(&x.found).idKey] = &namesakes{receivedAt: map[contentKey]event.Time{}, latest: -1}
	}
	return x
}

// StoredAt returns the row that is already at a position, or nil. It is good until the next call.
func (x *Index) StoredAt(at position.Position) *event.Event {
	row, stored := x.byPosition[at]
	if !stored {
		return nil
	}
	x.events.Load(row.index, &x.found)
	x.found.Voucher = row.voucher
	return &x.found
}

// Add notes that e, which is event i of the list, is stored or about to be.
func (x *Index) Add(e *event.Event, i int) {
	key := keyOf(e)
	x.byTime[key] = i
	if same := x.byID[key.idKey]; same != nil && same.note(e) {
		same.latest = i
	}
}

// note reports whether e is the latest of them.
func (n *namesakes) note(e *event.Event) (isLatest bool) {
	content := contentOf(e)
	n.receivedAt[content] = max(n.receivedAt[content], e.ReceivedAt)
	if erasure.WasErased(e) {
		n.erasedAt = max(n.erasedAt, e.ReceivedAt)
	}
	n.latestPosition = max(n.latestPosition, e.Position)
	return e.Position == n.latestPosition
}

// Judge reports whether e repeats an event, or else returns the one that it conflicts with, if any.
// An event that was erased is bound to differ from its repeat, which must not bring back what was erased.
func (x *Index) Judge(e *event.Event) (repeats bool, conflictsWith *event.Event) {
	key := keyOf(e)
	if isUntimed(e) {
		return x.repeatsUntimed(x.byID[key.idKey], e), nil
	}
	i, seen := x.byTime[key]
	if !seen {
		return false, nil
	}
	x.events.Load(i, &x.found)
	if erasure.WasErased(&x.found) || x.intake.SameContent(x.found, *e) {
		return true, nil
	}
	return false, &x.found
}

// repeatsUntimed needs the same content too, since an id with no time may well be a record's own.
func (x *Index) repeatsUntimed(same *namesakes, e *event.Event) bool {
	inWindow := func(receivedAt event.Time) bool { return receivedAt.Add(limits.RepeatWindow) > e.ReceivedAt }
	if inWindow(same.erasedAt) || inWindow(same.receivedAt[contentOf(e)]) {
		return true
	}
	if same.latest < 0 {
		return false
	}
	x.events.Load(same.latest, &x.found)
	return inWindow(x.found.ReceivedAt) && x.intake.SameContent(x.found, *e)
}
