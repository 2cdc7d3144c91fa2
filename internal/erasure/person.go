package erasure

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
)

// person replaces a user's id, and empties what describes that user.
type person struct {
	id        Term
	numeric   bool
	pseudonym string
}

func (p person) mayChange(e *event.Event) bool {
	return slices.ContainsFunc([]string{e.UserID, e.UserName, e.EntityID, e.RequestID, e.FailureReason, e.Metadata, e.Before, e.After, e.Diff}, p.id.mayBeIn)
}

func (p person) apply(d *draft) {
	if p.id.isAll(d.UserID) {
		d.change(&d.UserID, p.pseudonym)
		d.change(&d.UserName, "")
		d.forgetWhereabouts()
		d.emptyMetadata("userId", "userName")
	}
	for i := range d.metadata.Items {
		if member := &d.metadata.Items[i]; member.Key == "impersonatorId" && p.id.isAll(member.Text) {
			setText(member, p.pseudonym)
			d.emptyMetadata("impersonatorName")
			d.forgetWhereabouts()
			break
		}
	}
	if p.id.isAll(d.EntityID) && !p.numeric {
		d.emptyMetadata("entityName")
	}
	for _, text := range []*string{&d.UserName, &d.EntityID, &d.RequestID, &d.FailureReason} {
		d.change(text, p.replace(*text))
	}
	d.changeDocuments(p.replace, p.replaceInKey)
}

// replace replaces the id wherever it is a whole text or a segment. One of digits counts only in a path of users.
func (p person) replace(text string) string {
	return p.id.replace(text, p.pseudonym, func(before, after string) bool {
		return isSegment(before, after) && (!p.numeric || strings.HasSuffix(before, "/users/") || strings.HasSuffix(before, "/user/"))
	})
}

// replaceInKey also takes the id as a step of a key with dots.
func (p person) replaceInKey(key string) string {
	return p.id.replace(p.replace(key), p.pseudonym, func(before, after string) bool {
		return !p.numeric && (before == "" || strings.HasSuffix(before, ".")) && (after == "" || after[0] == '.')
	})
}

func (p person) foundIn(text string) bool { return p.id.foundIn(text) }
