package erasure

import (
	"cmp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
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
func (r Request) Eraser() *Eraser {
	x := &Eraser{id: r.ID}
	// Values go last, since they may erase the ids that the others go by.
	if r.EntityID != "" {
		x.rules = append(x.rules, record{r.EntityType, r.EntityID, asWord(r.EntityID)})
	}
	if r.UserID != "" {
		x.rules = append(x.rules, newPerson(r.UserID, r.Pseudonym))
	}
	if len(r.Values) > 0 {
		x.rules = append(x.rules, newValues(r.Values))
	}
	return x
}

// Erase reports whether it has changed e, which then names the erasure in its metadata.
func (x *Eraser) Erase(e *event.Event) bool {
	if !slices.ContainsFunc(x.rules, func(r rule) bool { return r.mayChange(e) }) {
		return false
	}
	d := newDraft(*e)
	original := d.event()
	for _, r := range x.rules {
		r.apply(d)
	}
	if d.event() == original {
		return false
	}
	d.mark(x.id)
	*e = d.event()
	return true
}

// WasErased reports whether any erasure has changed e.
func WasErased(e *event.Event) bool {
	return parse(e.Metadata).Get(event.ReservedKey, markKey).Given()
}

// draft is an event that is being erased, with its JSON parsed.
type draft struct {
	event.Event
	before, after, diff, metadata jsontree.Value
	// own is metadata.annals, which is kept out of every rule's reach.
	own jsontree.Value
}

func newDraft(e event.Event) *draft {
	d := &draft{Event: e, before: parse(e.Before), after: parse(e.After), diff: parse(e.Diff), metadata: parse(e.Metadata)}
	d.own = d.metadata.Get(event.ReservedKey)
	remove(&d.metadata, event.ReservedKey)
	return d
}

func (d *draft) documents() []*jsontree.Value {
	return []*jsontree.Value{&d.before, &d.after, &d.diff, &d.metadata}
}

func (d *draft) mark(id string) {
	if d.own.Kind != jsontree.Object {
		// An old event may have anything there, from before that key was reserved.
		d.own = jsontree.Members(d.own.Named("sent"))
	}
	remove(&d.own, markKey)
	d.own.Items = append(d.own.Items, jsontree.Text(id).Named(markKey))
}

func (d *draft) event() event.Event {
	e := d.Event
	metadata := jsontree.Members(append(slices.Clip(d.metadata.Items), d.own.Named(event.ReservedKey))...)
	e.Before, e.After, e.Diff, e.Metadata = format(d.before), format(d.after), format(d.diff), format(metadata)
	return e
}

// parse takes a field that holds JSON, or is empty. One that was damaged in the database counts as text.
func parse(field string) jsontree.Value {
	v, err := jsontree.Parse(cmp.Or(field, "null"))
	if err != nil {
		return jsontree.Text(field)
	}
	return v
}

func format(v jsontree.Value) string {
	if !v.Given() {
		return ""
	}
	return v.String()
}

func remove(object *jsontree.Value, keys ...string) {
	object.Items = slices.DeleteFunc(object.Items, func(member jsontree.Value) bool { return slices.Contains(keys, member.Key) })
}

func setText(v *jsontree.Value, text string) { *v = jsontree.Text(text).Named(v.Key) }

// walk visits v and all that is inside it.
func walk(v *jsontree.Value, visit func(*jsontree.Value)) {
	visit(v)
	for i := range v.Items {
		walk(&v.Items[i], visit)
	}
}

// inJSON returns text as it stands inside a stored JSON string.
func inJSON(text string) string {
	quoted := jsontree.AppendText(nil, text)
	return string(quoted[1 : len(quoted)-1])
}

// fold gives texts that differ only in case the same spelling.
func fold(text string) string { return strings.ToLower(strings.ToUpper(text)) }
