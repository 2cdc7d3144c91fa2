package erasure

import (
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// person replaces a user's id, and empties what describes that user.
type person struct {
	id, pseudonym string
	// numeric is set for an id of digits alone, which could be anything's.
	numeric bool
	inJSON  string
	word    *regexp.Regexp
}

func newPerson(id, pseudonym string) person {
	return person{id, pseudonym, strings.Trim(id, "0123456789") == "", inJSON(id), asWord(id)}
}

func (p person) mayChange(e *event.Event) bool {
	holds := func(document string) bool { return strings.Contains(document, p.inJSON) }
	return e.UserID == p.id || e.EntityID == p.id || e.RequestID == p.id || holds(e.Metadata) || holds(e.Before) || holds(e.After) || holds(e.Diff)
}

func (p person) apply(d *draft) {
	// These name the event's own fields, and the members of its metadata, that describe the person.
	var fields, names []string
	if d.UserID == p.id {
		d.UserID, d.UserName, d.IP, d.UserAgent = p.pseudonym, "", "", ""
		d.Country, d.City, d.Located = "", "", false
		remove(&d.metadata, "location")
		fields = []string{"userId", "userName", "ip", "userAgent", "location"}
	}
	for i := range d.metadata.Items {
		if member := &d.metadata.Items[i]; member.Key == "impersonatorId" && member.Text == p.id {
			setText(member, p.pseudonym)
			names = append(names, "impersonatorName")
		}
	}
	if d.EntityID == p.id && !p.numeric {
		names = append(names, "entityName")
	}
	p.replaceID(d)
	for i := range d.metadata.Items {
		if member := &d.metadata.Items[i]; member.Key == "conflicts" {
			p.emptyCopies(member.Items, slices.Concat(fields, names))
		} else if slices.Contains(names, member.Key) {
			setText(member, "")
		}
	}
}

// replaceID replaces the id wherever it is a whole text.
func (p person) replaceID(d *draft) {
	if p.numeric {
		return
	}
	for _, text := range []*string{&d.EntityID, &d.RequestID} {
		if *text == p.id {
			*text = p.pseudonym
		}
	}
	for _, document := range d.documents() {
		walk(document, func(v *jsontree.Value) {
			if v.Kind == jsontree.String && v.Text == p.id {
				v.Text = p.pseudonym
			}
		})
	}
}

func (p person) emptyCopies(conflicts []jsontree.Value, describing []string) {
	for i := range conflicts {
		// A key keeps the sender's spelling, and has a number in front if it is repeated.
		name := event.FieldName(strings.TrimLeft(conflicts[i].Key, "0123456789:"))
		if slices.Contains(describing, name) && conflicts[i].Text != p.pseudonym {
			setText(&conflicts[i], "")
		}
	}
}

func (p person) foundIn(text string) bool { return p.word.MatchString(text) }
