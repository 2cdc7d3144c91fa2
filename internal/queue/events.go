package queue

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
	tenants map[tenant.ID]struct{}
}

type place struct {
	buffer, offset uint32
	position       position.Position
}

// Len returns how many there are.
func (l *Events) Len() int { return len(l.places) }

// Bytes returns about how much memory they take.
func (l *Events) Bytes() int { return l.bytes + 16*len(l.places) }

// Tenants returns those that have events in the list.
func (l *Events) Tenants() []tenant.ID { return slices.Collect(maps.Keys(l.tenants)) }

func (l *Events) addTenant(id tenant.ID) {
	if l.tenants == nil {
		l.tenants = map[tenant.ID]struct{}{}
	}
	l.tenants[id] = struct{}{}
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
	const bufferBytes = 64 << 10
	if n := len(l.buffers); n == 0 || cap(l.buffers[n-1])-len(l.buffers[n-1]) < e.Size() {
		l.buffers = append(l.buffers, make([]byte, 0, max(bufferBytes, e.Size())))
		l.bytes += cap(l.buffers[n])
	}
	last := len(l.buffers) - 1
	l.places = append(l.places, place{uint32(last), uint32(len(l.buffers[last])), e.Position})
	l.buffers[last] = appendEvent(l.buffers[last], e)
	l.addTenant(e.Tenant)
	return len(l.places) - 1
}

// Unpack appends the events of a Packed message, all or none, numbered from
// first. They must all belong to one lane.
func (l *Events) Unpack(message []byte, lane int, first position.Position) error {
	data, err := unpack(message)
	if err != nil {
		return err
	}
	var e event.Event
	places := l.places
	for offset, line := 0, 0; offset < len(data); line++ {
		size := readEvent(data[offset:], &e, event.TextFields)
		if size == 0 || line == limits.BodyEvents || LaneOf(e.Tenant) != lane {
			return errDamaged
		}
		places = append(places, place{uint32(len(l.buffers)), uint32(offset), first + position.Position(line)})
		offset += size
	}
	added := len(l.places)
	l.buffers, l.places, l.bytes = append(l.buffers, data), places, l.bytes+len(data)
	for ; added < len(places); added++ {
		l.LoadKey(added, &e)
		l.addTenant(e.Tenant)
	}
	return nil
}
