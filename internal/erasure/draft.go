package erasure

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// draft is an event that is being erased, with its JSON parsed.
type draft struct {
	event.Event
	before, after, diff, metadata jsontree.Value
	// own is metadata.annals, which is kept out of every rule's reach.
	own jsontree.Value
	// changed holds the texts and keys that were changed, as they were.
	changed []string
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

// change sets a text, and notes what it was.
func (d *draft) change(text *string, to string) {
	if *text != to {
		d.changed, *text = append(d.changed, *text), to
	}
}

// changeDocuments changes each text and each key. The diff's own keys are paths, and are changed step by step.
func (d *draft) changeDocuments(inText, inKey func(string) string) {
	for _, document := range d.documents() {
		walk(document, func(item *jsontree.Value) {
			switch {
			case item.Kind == jsontree.String:
				d.change(&item.Text, inText(item.Text))
			case item == &d.diff:
				d.changeKeys(item.Items, func(path string) string { return changeSteps(path, inKey) })
			case item.Kind == jsontree.Object && !hasOnlySides(*item):
				d.changeKeys(item.Items, inKey)
			}
		})
	}
}

// changeKeys numbers the keys that it would make the same, so that no member hides another.
func (d *draft) changeKeys(members []jsontree.Value, inKey func(string) string) {
	seen := map[string]int{}
	for i := range members {
		key := &members[i].Key
		if d.change(key, inKey(*key)); strings.Contains(*key, Erased) {
			if seen[*key]++; seen[*key] > 1 {
				*key = strconv.Itoa(seen[*key]) + ":" + *key
			}
		}
	}
}

var (
	pathStep             = regexp.MustCompile(`(?s)(?:[^.\\]|\\.)+`)
	escapeStep, readStep = strings.NewReplacer(`\`, `\\`, `.`, `\.`), strings.NewReplacer(`\\`, `\`, `\.`, `.`)
)

// changeSteps also tries the path as a whole, since a sender's own diff need not escape its dots.
func changeSteps(path string, inKey func(string) string) string {
	return inKey(pathStep.ReplaceAllStringFunc(path, func(step string) string {
		if key := readStep.Replace(step); inKey(key) != key {
			return escapeStep.Replace(inKey(key))
		}
		return step
	}))
}

// forgetWhereabouts empties where an event came from.
func (d *draft) forgetWhereabouts() {
	d.IP, d.UserAgent, d.Country, d.City, d.Located = "", "", "", "", false
	remove(&d.metadata, "location")
	d.emptyMetadata("ip", "userAgent", "location")
}

// emptyMetadata empties some members of the metadata, and their copies among its conflicts.
func (d *draft) emptyMetadata(names ...string) {
	empty := func(members []jsontree.Value) {
		for i := range members {
			// A conflict keeps the sender's spelling, and has a number in front if it is repeated.
			if slices.Contains(names, event.FieldName(strings.TrimLeft(members[i].Key, "0123456789:"))) {
				setText(&members[i], "")
			}
		}
	}
	empty(d.metadata.Items)
	empty(d.metadata.Get("conflicts").Items)
}
