package erasure

import (
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// record takes what a record held out of its events. They still say which fields changed.
type record struct {
	entityType string
	entityID   Term
}

func (r record) mayChange(e *event.Event) bool {
	return e.EntityType == r.entityType && r.entityID.isAll(e.EntityID)
}

func (r record) apply(d *draft) {
	if !r.mayChange(&d.Event) {
		return
	}
	d.before, d.after = jsontree.Value{}, jsontree.Value{}
	remove(&d.metadata, "diff", "conflicts")
	for i := range d.diff.Items {
		change := &d.diff.Items[i]
		if !hasOnlySides(*change) {
			setText(change, Erased)
		}
		for j := range change.Items {
			setText(&change.Items[j], Erased)
		}
	}
}

// hasOnlySides is false for what a sender may have put in a diff of its own.
func hasOnlySides(change jsontree.Value) bool {
	for _, side := range change.Items {
		if side.Key != "before" && side.Key != "after" {
			return false
		}
	}
	return change.Kind == jsontree.Object
}

func (r record) foundIn(text string) bool { return r.entityID.foundIn(text) }
