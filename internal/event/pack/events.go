package pack

import (
	"maps"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Events is a list of events, encoded as in a pack. That takes half the memory
// of a slice of them, and the garbage collector need not look inside.
type Events struct {
	buffers [][]byte
	places  []place
	bytes   int
	counts  map[tenant.ID]int
}

type place struct {
	buffer, offset uint32
	position       position.Position
}

// Len returns how many there are.
func (l *Events) Len() int { return len(l.places) }

// Bytes returns about how much memory they take.
func (l *Events) Bytes() int { return l.bytes + 16*len(l.places) }

// Counts returns how many each tenant has. The caller must not change it.
func (l *Events) Counts() map[tenant.ID]int { return l.counts }

// Tenants returns the tenants that have events in the list.
func (l *Events) Tenants() []tenant.ID { return slices.Collect(maps.Keys(l.counts)) }

func (l *Events) count(id tenant.ID, n int) {
	if l.counts == nil {
		l.counts = map[tenant.ID]int{}
	}
	l.counts[id] += n
}

// Load sets e to event i.
func (l *Events) Load(i int, e *event.Event) { l.load(i, e, event.TextFields) }

// LoadKey is a quicker Load that sets no texts but the id and the tenant.
func (l *Events) LoadKey(i int, e *event.Event) { l.load(i, e, keyTexts) }

func (l *Events) load(i int, e *event.Event, texts int) {
	at := l.places[i]
	readEvent(l.buffers[at.buffer][at.offset:], e, texts)
	e.Position = at.position
}

// Add appends an event, and returns its index.
func (l *Events) Add(e *event.Event) int {
	const maxBufferBytes = 64 << 10
	if n, size := len(l.buffers), e.Size(); n == 0 || cap(l.buffers[n-1])-len(l.buffers[n-1]) < size {
		l.buffers = append(l.buffers, make([]byte, 0, max(min(l.bytes, maxBufferBytes), size)))
		l.bytes += cap(l.buffers[n])
	}
	last := len(l.buffers) - 1
	l.places = append(l.places, place{uint32(last), uint32(len(l.buffers[last])), e.Position})
	l.buffers[last] = AppendEvent(l.buffers[last], e)
	l.count(e.Tenant, 1)
	return len(l.places) - 1
}

// Append takes over the events of another list, which must not be used again.
func (l *Events) Append(other *Events) {
	for _, at := range other.places {
		at.buffer += uint32(len(l.buffers))
		l.places = append(l.places, at)
	}
	l.buffers, l.bytes = append(l.buffers, other.buffers...), l.bytes+other.bytes
	for id, n := range other.counts {
		l.count(id, n)
	}
}

// Take moves the events of some tenants into a list of their own. The larger
// share keeps the buffers, and the smaller is copied.
func (l *Events) Take(tenants map[tenant.ID]bool) (taken Events) {
	takenCount := 0
	for id := range tenants {
		takenCount += l.counts[id]
	}
	copyTaken := takenCount <= l.Len()/2
	var (
		e      event.Event
		copied Events
	)
	kept := l.places[:0]
	for i, at := range l.places {
		l.LoadKey(i, &e)
		if tenants[e.Tenant] == copyTaken {
			l.Load(i, &e)
			copied.Add(&e)
		} else {
			kept = append(kept, at)
		}
	}
	l.places = kept
	maps.DeleteFunc(l.counts, func(id tenant.ID, _ int) bool { return tenants[id] == copyTaken })
	if copyTaken {
		return copied
	}
	taken, *l = *l, copied
	return taken
}

// Unpack appends the events of a message, all or none, numbered from
// first. They must all belong to one lane.
func (l *Events) Unpack(message []byte, lane tenant.Lane, first position.Position) error {
	data, err := decode(message)
	if err != nil {
		return err
	}
	var e event.Event
	unpacked := Events{buffers: [][]byte{data}, bytes: len(data)}
	for offset := 0; offset < len(data); {
		size := readEvent(data[offset:], &e, event.TextFields)
		if size == 0 || unpacked.Len() == limits.BodyEvents {
			return ErrDamaged
		}
		unpacked.places = append(unpacked.places, place{0, uint32(offset), first + position.Position(unpacked.Len())})
		unpacked.count(e.Tenant, 1)
		offset += size
	}
	for id := range unpacked.counts {
		if !lane.Has(id) {
			return ErrDamaged
		}
	}
	if l.Len() == 0 {
		*l = unpacked
	} else {
		l.Append(&unpacked)
	}
	return nil
}
