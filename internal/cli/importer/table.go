package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/export"
)

// titleRows is how many rows may stand above the header.
const titleRows = 30

// layout is how one table is written.
type layout struct {
	rows
	// headerLine is where the header starts. names are its columns, as fields.
	headerLine    int
	header, names []string
	// guarded is Annals's own export, whose cells may start with an apostrophe.
	guarded bool
	// authOnly is a table of sign-ins, whose actions need no prefix.
	authOnly bool
	// foreign columns belong to a source, and have no meaning of their own.
	foreign bool
}

// findHeader looks for the first row that has any of these columns. If several delimiters give
// one, the one that gives the most columns wins. nameOf spells a header as its field.
func findHeader(sample []byte, columns []string, nameOf func(header string) string) (best layout, found bool) {
	for _, delimiter := range []byte(",;\t|") {
		r := rows{source: bufio.NewReader(bytes.NewReader(sample)), delimiter: delimiter, padded: true}
		for range titleRows {
			cells, line, err := r.next()
			if errors.Is(err, io.EOF) {
				break
			}
			names := make([]string, len(cells))
			for i, cell := range cells {
				names[i] = nameOf(cell)
			}
			if slices.ContainsFunc(names, func(name string) bool { return slices.Contains(columns, name) || slices.Contains(columns, fold(name)) }) && len(cells) > len(best.header) {
				best = layout{rows: rows{delimiter: delimiter}, headerLine: line, header: cells, names: names}
			}
			if len(best.header) > 1 && best.delimiter == delimiter {
				break
			}
		}
	}
	if best.header == nil {
		return best, false
	}
	best.padded = bytes.Contains(sample, []byte(best.header[0]+string(best.delimiter)+" ")) || bytes.Contains(sample, []byte(best.header[0]+" "+string(best.delimiter)))
	return best, true
}

// findLayout finds that of a table of events.
func (o Options) findLayout(sample []byte) (layout, error) {
	actionKey := sources[o.From].actionKey
	best, found := findHeader(sample, o.telltaleColumns(), o.columnName)
	if _, console := findHeader(sample, []string{"eventname"}, fold); !found && console {
		return layout{}, errors.New("the file looks like a table from CloudTrail, so pass --from cloudtrail")
	} else if !found {
		return layout{}, fmt.Errorf("the file is not JSON, and has no header with a column %q; if that has another name, pass --map NAME=%[1]s, and if the log has none, --map action:=NAME", actionKey)
	}
	has := func(name string) bool { return slices.Contains(best.names, name) }
	best.guarded = !slices.ContainsFunc(export.Columns, func(name string) bool { return !has(name) })
	best.authOnly = has("success") && has("failureReason") && has("location") && !has("entityType") && !has("changes")
	best.foreign = o.From != ""
	// PostgreSQL's text format shows by its nulls, or by JSON that is not quoted.
	isDump := slices.Contains(best.header, "created_at") && bytes.Contains(sample, []byte("\t{\"")) && !bytes.Contains(sample, []byte("\t\""))
	best.escaped = best.delimiter == '\t' && (isDump || bytes.Contains(sample, []byte("\t\\N\t")))
	return best, nil
}

// telltaleColumns are those by which a header is known.
func (o Options) telltaleColumns() []string {
	if o.Map.Constants["action"] == "" {
		return []string{sources[o.From].actionKey}
	}
	return slices.Concat([]string{"action", "createdAt", "userId", "entityId"}, timeColumns, slices.Collect(maps.Values(o.Map.Renames)))
}

// columnName spells a header as the field that it stands for, or leaves it.
func (o Options) columnName(header string) string {
	header = o.rename(strings.Trim(header, spaces))
	if actionKey := sources[o.From].actionKey; o.From != "" && fold(header) == fold(actionKey) {
		return actionKey
	} else if o.From != "" {
		return header
	}
	if fold(header) == "ipaddress" {
		return "ip"
	}
	for _, name := range slices.Concat(export.Columns, []string{"changes", "location"}) {
		if fold(name) == fold(header) {
			return name
		}
	}
	return header
}

func (l layout) read(source *bufio.Reader, visit func(record) error) error {
	l.source = source
	for {
		cells, line, err := l.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && line >= l.headerLine {
			return err
		}
		if line <= l.headerLine || l.isFiller(cells) {
			continue
		}
		r := record{line: line, header: l.header, exact: l.guarded}
		r.row, r.problem = l.object(cells)
		if err := visit(r); err != nil {
			return err
		}
	}
}

// isFiller reports an empty row, or the header again where files were joined.
func (l layout) isFiller(cells []string) bool {
	return !slices.ContainsFunc(cells, filled) || slices.EqualFunc(cells, l.header, func(cell, name string) bool { return strings.Trim(cell, spaces) == strings.Trim(name, spaces) })
}

func filled(cell string) bool { return strings.TrimSpace(cell) != "" }

func (l layout) object(cells []string) (jsontree.Value, *event.Problem) {
	short := len(cells) < len(l.header) && slices.ContainsFunc(l.header[len(cells):], filled)
	if short || len(cells) > len(l.header) && slices.ContainsFunc(cells[len(l.header):], filled) {
		return jsontree.Value{}, event.Problemf(event.CodeInvalidField, "the row has %d cells, and the header %d", len(cells), len(l.header))
	}
	row, place := jsontree.Value{Kind: jsontree.Object}, jsontree.Value{Kind: jsontree.Object, Key: "location"}
	for i, cell := range cells[:min(len(cells), len(l.header))] {
		if l.guarded && len(cell) > 1 && cell[0] == '\'' && strings.IndexByte(export.Guarded, cell[1]) >= 0 {
			cell = cell[1:]
		}
		if cell == "" {
			continue
		}
		name := cmp.Or(l.names[i], "column"+strconv.Itoa(i+1))
		value, problem := l.value(name, cell)
		if problem != nil {
			return jsontree.Value{}, problem
		}
		switch {
		case (name == "country" || name == "city") && !l.foreign:
			place.Items = append(place.Items, value.Named(name))
		case name == "diff" && !l.foreign:
			row.Items = append(row.Items, jsontree.Members(value.Named(name)).Named("changes"))
		default:
			row.Items = append(row.Items, value.Named(name))
		}
	}
	if len(place.Items) > 0 {
		row.Items = append(row.Items, withRestOfLocation(place, row.Items))
	}
	return row, nil
}

// withRestOfLocation takes back what an export left of a location in metadata.
func withRestOfLocation(place jsontree.Value, members []jsontree.Value) jsontree.Value {
	for i := range members {
		if rest := members[i].Get("location"); members[i].Key == "metadata" && rest.Kind == jsontree.Object {
			place.Items = append(place.Items, rest.Items...)
			members[i].Items = slices.DeleteFunc(members[i].Items, func(v jsontree.Value) bool { return v.Key == "location" })
		}
	}
	return place
}

var truths = map[string]string{
	"t": "true", "true": "true", "1": "true", "y": "true", "yes": "true", "verdadero": "true", "wahr": "true", "vrai": "true",
	"f": "false", "false": "false", "0": "false", "n": "false", "no": "false", "falso": "false", "falsch": "false", "faux": "false",
}

// value gives a cell the type that its column calls for.
func (l layout) value(name, cell string) (jsontree.Value, *event.Problem) {
	bare := strings.TrimSpace(cell)
	structured := strings.HasPrefix(bare, "{") || strings.HasPrefix(bare, "[")
	switch {
	case l.foreign:
		if value, err := jsontree.Parse(cell); structured && err == nil {
			return value, nil
		}
	case slices.Contains([]string{"before", "after", "diff", "changes", "metadata", "location"}, name):
		value, err := jsontree.Parse(cell)
		if err == nil {
			return value, nil
		} else if structured {
			return value, event.Problemf(event.CodeInvalidJSON, "the %s cell is not valid JSON: %v", name, err)
		}
	case name == "success" && truths[strings.ToLower(bare)] != "":
		return jsontree.Value{Kind: jsontree.Bool, Text: truths[strings.ToLower(bare)]}, nil
	case name == "ip":
		// PostgreSQL may write a host with its mask.
		if host, err := netip.ParsePrefix(bare); err == nil && host.IsSingleIP() {
			cell = host.Addr().String()
		}
	case name == "action" && l.authOnly:
		if cell = event.StandardAction(bare); !strings.HasPrefix(cell, event.AuthPrefix) {
			cell = event.AuthPrefix + bare
		}
	}
	return jsontree.Text(cell), nil
}

// tidyCells drops MySQL's NULL, and the spaces around a name or an id. An event's own id
// is left alone, since any change would store its event again.
func tidyCells(cells []jsontree.Value) []jsontree.Value {
	tidy := cells[:0]
	for _, cell := range cells {
		switch {
		case cell.Key == "id":
		case cell.Key == "location" && cell.Kind == jsontree.Object:
			cell.Items = tidyCells(slices.Clone(cell.Items))
		case cell.Kind == jsontree.String && (cell.Text == "NULL" || cell.Text == `\N`):
			continue
		case cell.Kind == jsontree.String && slices.Contains(trimmedColumns, cell.Key):
			cell.Text = strings.TrimSpace(cell.Text)
		}
		tidy = append(tidy, cell)
	}
	return tidy
}

var trimmedColumns = []string{"tenantId", "action", "userId", "userName", "entityType", "entityId", "requestId", "success", "country", "city"}
