package erasure

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/annals-io/annals/internal/event"
)

// values replaces some texts, in any letter case and spelling.
type values struct {
	// terms has the longest first.
	terms      []Term
	wholeWords bool
}

// plainTexts returns the fields that values are erased from, apart from those that hold JSON.
func plainTexts(e *event.Event) [10]*string {
	return [...]*string{&e.UserID, &e.UserName, &e.EntityType, &e.EntityID, &e.FailureReason, &e.IP, &e.UserAgent, &e.Country, &e.City, &e.RequestID}
}

func (v values) mayChange(e *event.Event) bool {
	all := []string{e.Before, e.After, e.Diff, e.Metadata}
	for _, text := range plainTexts(e) {
		all = append(all, *text)
	}
	return v.mayBeIn(strings.Join(all, "\n"))
}

func (v values) mayBeIn(text string) bool {
	if v.terms[0].Hash != nil || isEscaped(text) {
		return text != ""
	}
	text = likeInForm(fold(norm.NFKD.String(text)))
	return slices.ContainsFunc(v.terms, func(term Term) bool { return strings.Contains(text, term.text) })
}

func (v values) foundIn(text string) bool { return v.replace(text) != text }

func (v values) replace(text string) string {
	if !v.mayBeIn(text) {
		return text
	}
	r := read(text, true)
	alike := likeInForm(r.text)
	return r.replace(text, Erased, func(at int) int {
		for _, term := range v.terms {
			end := at + term.Size
			if end > len(alike) || term.Hash == nil && alike[at] != term.text[0] {
				continue
			}
			if (!v.wholeWords || standsAlone(r.text[:at], r.text[at:end], r.text[end:])) && term.is(alike[at:end]) {
				return term.Size
			}
		}
		return 0
	})
}

func (v values) apply(d *draft) {
	// A failed sign-in has the address that was typed in place of a user's id.
	typed := cmp.Or(d.UserID, d.UserName)
	if v.wholeWords && (d.UserID != "" || strings.Contains(typed, "@")) && typed != Erased && v.replace(typed) == Erased {
		d.forgetWhereabouts()
	}
	for _, text := range plainTexts(&d.Event) {
		d.change(text, v.replace(*text))
	}
	d.changeDocuments(v.replace, v.replace)
}
