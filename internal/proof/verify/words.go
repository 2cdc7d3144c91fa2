package verify

import (
	"fmt"
	"slices"

	"github.com/annals-io/annals/internal/event"
)

// Lines puts a report into words.
func (r *Report) Lines() []string {
	m := r.Manifest
	var lines []string
	switch {
	case !r.Intact():
		lines = slices.Concat([]string{"TAMPERED WITH"}, r.Findings)
		if r.Unlisted > 0 {
			lines = append(lines, fmt.Sprintf("and %d more", r.Unlisted))
		}
		return lines
	case !m.Complete:
		return []string{fmt.Sprintf("Tenant %s: the file's %d events are as the service exported them. They are a selection, so they are not proven complete.", m.Tenant, m.Count)}
	case m.SealedAt == nil:
		lines = []string{fmt.Sprintf("Tenant %s has no seal yet, so nothing is proven.", m.Tenant)}
	default:
		lines = []string{fmt.Sprintf("Tenant %s is intact up to seal %d, made at %s.", m.Tenant, r.Seals, m.SealedAt)}
	}
	lines = append(lines, fmt.Sprintf("%d verified, %d expired, %d not yet sealed.", r.Verified, r.Expired, m.Unsealed))
	if d := r.Deletion; d != nil {
		lines = append(lines, fmt.Sprintf("%q had the tenant deleted, with all its events, at %s.", d.By, event.TimeOf(d.At)))
	}
	if r.Unaccounted > 0 {
		lines = append(lines, fmt.Sprintf("%d more are unaccounted for: they are unchanged since they were sealed, but nothing shows that Annals wrote them.", r.Unaccounted))
	}
	if m.Behind {
		lines = append(lines, "The evidence may lack events that were accepted before it was asked for: they could not be sealed first.")
	}
	if m.Asked != nil {
		lines = append(lines, fmt.Sprintf("%d of the verified events lie inside the dates asked for, from %s.", r.Asked, m.Asked))
	}
	if len(r.Erasures) > 0 {
		lines = append(lines, fmt.Sprintf("%d of the verified events have been erased in part, as their seals say.", r.Erased))
	}
	for _, note := range slices.Concat(r.Erasures, r.Resumptions) {
		lines = append(lines, "Note: "+note+".")
	}
	return lines
}
