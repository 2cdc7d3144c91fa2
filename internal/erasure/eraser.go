package erasure

import (
	"slices"

	"github.com/annals-io/annals/internal/event"
)

// Erased stands in for a value.
const Erased = "[ERASED]"

const markKey = "erasure"

// Eraser carries out one request.
type Eraser struct {
	id    string
	rules []rule
}

// rule erases one kind of selection.
type rule interface {
	// mayChange is false only for an event that apply would leave as it is. Few need be parsed.
	mayChange(*event.Event) bool
	apply(*draft)
	// foundIn searches text that need not be an event.
	foundIn(text string) bool
}

// Eraser returns the Eraser that carries out the request.
func (r Request) Eraser() *Eraser { return r.terms().eraser(r.ID) }

// Eraser returns the Eraser of an erasure whose terms were hashed with a key.
func (t Terms) Eraser(id string, key []byte) *Eraser {
	return t.each(func(term Term) Term { return Term{Size: term.Size, Hash: term.Hash, key: key} }).eraser(id)
}

func (t Terms) eraser(id string) *Eraser {
	x := &Eraser{id: id}
	// Values go last, since they may erase the ids that the others go by.
	if t.EntityID.Size > 0 {
		x.rules = append(x.rules, record{t.EntityType, t.EntityID})
	}
	if t.UserID.Size > 0 {
		x.rules = append(x.rules, person{t.UserID, t.Numeric, t.Pseudonym})
	}
	if len(t.Values) > 0 {
		x.rules = append(x.rules, values{t.Values, t.WholeWords})
	}
	return x
}

// Erase reports whether it has changed e, which then names the erasure in its metadata.
func (x *Eraser) Erase(e *event.Event) bool {
	_, changed := x.erase(e)
	return changed
}

// erase also returns the texts that it has changed, as they were.
func (x *Eraser) erase(e *event.Event) (texts []string, changed bool) {
	if !slices.ContainsFunc(x.rules, func(r rule) bool { return r.mayChange(e) }) {
		return nil, false
	}
	d := newDraft(*e)
	original := d.event()
	for _, r := range x.rules {
		r.apply(d)
	}
	if d.event() == original {
		return nil, false
	}
	d.mark(x.id)
	*e = d.event()
	return d.changed, true
}

// WasErased reports whether any erasure has changed e.
func WasErased(e *event.Event) bool {
	return parse(e.Metadata).Get(event.ReservedKey, markKey).Given()
}
