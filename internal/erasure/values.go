package erasure

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// values replaces each occurrence of some texts, in any letter case.
type values struct {
	pattern *regexp.Regexp
	// folded are the same texts, also as JSON spells them. They are much quicker to look for.
	folded []string
}

var inDiffPath = strings.NewReplacer(`\`, `\\`, `.`, `\.`).Replace

func newValues(texts []string) (v values) {
	var alternatives []string
	for _, text := range texts {
		for _, spelling := range []string{text, inDiffPath(text)} {
			alternatives = append(alternatives, regexp.QuoteMeta(spelling))
			v.folded = append(v.folded, fold(spelling), fold(inJSON(spelling)))
		}
	}
	slices.Sort(v.folded)
	v.folded = slices.Compact(v.folded)
	v.pattern = regexp.MustCompile("(?i)" + strings.Join(alternatives, "|"))
	v.pattern.Longest()
	return v
}

// plainTexts returns the fields that values are erased from, apart from those that hold JSON.
func plainTexts(e *event.Event) [10]*string {
	return [...]*string{&e.UserID, &e.UserName, &e.EntityType, &e.EntityID, &e.FailureReason, &e.IP, &e.UserAgent, &e.Country, &e.City, &e.RequestID}
}

func (v values) mayChange(e *event.Event) bool {
	for _, text := range plainTexts(e) {
		if v.foundIn(*text) {
			return true
		}
	}
	return v.foundIn(e.Before) || v.foundIn(e.After) || v.foundIn(e.Diff) || v.foundIn(e.Metadata)
}

func (v values) foundIn(text string) bool {
	text = fold(text)
	return slices.ContainsFunc(v.folded, func(value string) bool { return strings.Contains(text, value) })
}

func (v values) replace(text string) string {
	if !v.foundIn(text) {
		return text
	}
	return v.pattern.ReplaceAllLiteralString(text, Erased)
}

func (v values) apply(d *draft) {
	for _, text := range plainTexts(&d.Event) {
		*text = v.replace(*text)
	}
	for _, document := range d.documents() {
		walk(document, func(item *jsontree.Value) {
			if item.Kind == jsontree.String {
				item.Text = v.replace(item.Text)
			} else if item.Kind == jsontree.Object && !hasOnlySides(*item) {
				v.replaceInKeys(item.Items)
			}
		})
	}
}

// replaceInKeys numbers the keys that it would make the same, so that no member hides another.
func (v values) replaceInKeys(members []jsontree.Value) {
	seen := map[string]int{}
	for i := range members {
		key := &members[i].Key
		if *key = v.replace(*key); strings.Contains(*key, Erased) {
			if seen[*key]++; seen[*key] > 1 {
				*key = strconv.Itoa(seen[*key]) + ":" + *key
			}
		}
	}
}
