package importer

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// Notes is what a run has noticed about records that it did not refuse.
type Notes struct {
	// paths are those of --map and --failed-when that some record had.
	paths       map[string]bool
	timeColumns map[string]bool
	undated     int
	// decimalIDs holds the first value of each field that was saved as a decimal.
	decimalIDs map[string]string
	// untranslated holds the first value of each field that its translations lack.
	untranslated map[string]string
	source       string
}

func newNotes() *Notes {
	return &Notes{paths: map[string]bool{}, timeColumns: map[string]bool{}, decimalIDs: map[string]string{}, untranslated: map[string]string{}}
}

func (n *Notes) found(path string) { n.paths[path] = true }

func (n *Notes) datedBy(column string) { n.timeColumns[strings.Clone(column)] = true }

func (n *Notes) noteColumns(renames map[string]string, columns []string) {
	for from := range renames {
		if !n.paths[from] && slices.ContainsFunc(columns, func(column string) bool { return fold(strings.Trim(column, spaces)) == fold(from) }) {
			n.found(from)
		}
	}
}

var decimalID = regexp.MustCompile(`^\d+\.0$|^\d(\.\d+)?[eE]\+\d+$`)

func (n *Notes) noteEvent(fields jsontree.Value) {
	if when := textOf(fields, "createdAt"); when == "" || event.IsZeroTime(when) {
		n.undated++
	}
	for _, member := range fields.Items {
		if !strings.Contains(member.Text, "+") && !strings.HasSuffix(member.Text, ".0") {
			continue
		}
		name := event.FieldName(member.Key)
		if slices.Contains([]string{"id", "tenantId", "userId", "entityId", "requestId"}, name) && n.decimalIDs[name] == "" && decimalID.MatchString(member.Text) {
			n.decimalIDs[name] = strings.Clone(member.Text)
		}
	}
	if n.source == "" && fields.Get("actor").Given() {
		n.source = guessSource(func(name string) bool { return fields.Get(name).Given() })
	}
}

// Warnings puts the notes of a run into words.
func (n *Notes) Warnings(options Options) (warnings []string) {
	warnf := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	for _, column := range slices.Sorted(maps.Keys(n.timeColumns)) {
		warnf("records with no createdAt are dated by %q", column)
	}
	if n.undated > 0 {
		warnf("%s no time; those are dated now, and a run after 24 hours would store them again", english.Plural(n.undated, "record has", "records have"))
	}
	for _, from := range slices.Sorted(maps.Keys(options.Map.Renames)) {
		to := options.Map.Renames[from]
		if !n.paths[from] {
			warnf("--map %s=%s: no record has a column or field %[1]q", from, to)
		}
		if options.From == "" && !isTarget(to) {
			warnf("--map %s=%s: Annals has no field %[2]q, so it is kept in metadata", from, to)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(n.untranslated)) {
		warnf("--map has no translation for the %s %q, so that stays as it is", name, n.untranslated[name])
	}
	for _, condition := range options.FailedWhen {
		if !n.paths[condition.Path] {
			warnf("--failed-when: no record has a column or field %q", condition.Path)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(n.decimalIDs)) {
		warnf("%s has values such as %s, which stay as they are; a spreadsheet or a data frame has saved the ids as decimals, so make that column text and save it again", name, n.decimalIDs[name])
	}
	if n.source != "" && options.From == "" {
		warnf("these look like records from %s; pass --from %[1]s to read their users and entities", n.source)
	}
	return warnings
}
