package importer

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// Condition holds where a record has a value at a path.
type Condition struct {
	Path, Value string
	// Not turns it round, for a record that has any other value there.
	Not bool
}

func (o Options) rename(name string) string {
	for from, to := range o.Renames {
		if fold(from) == fold(name) {
			return to
		}
	}
	return name
}

// mapPaths adds the fields that dotted paths give, and the outcome. They leave the record whole.
func (s *shaper) mapPaths(record jsontree.Value, fields *jsontree.Value) {
	if len(s.Renames)+len(s.FailedWhen) == 0 {
		return
	}
	for _, path := range slices.Sorted(maps.Keys(s.Renames)) {
		if !strings.Contains(path, ".") || slices.Contains(s.columns, path) {
			continue
		}
		if value := lookUp(record, path); value.Kind != jsontree.Absent {
			s.notes.found(path)
			set(fields, s.Renames[path], value)
		}
	}
	for _, condition := range s.FailedWhen {
		value := lookUp(record, condition.Path)
		if !value.Given() {
			value = record.Get(s.rename(condition.Path))
		}
		if !value.Given() {
			continue
		}
		s.notes.found(condition.Path)
		if strings.EqualFold(strings.TrimSpace(value.Text), condition.Value) != condition.Not {
			set(fields, "success", jsontree.Value{Kind: jsontree.Bool, Text: "false"})
			return
		}
	}
	// Some logs give a reason for a success too.
	if len(s.FailedWhen) > 0 && s.From == "" && !hasText(*fields, "success") && event.StandardAction(textOf(*fields, "action")) != event.ActionAuthFailed {
		set(fields, "success", jsontree.Value{Kind: jsontree.Bool, Text: "true"})
	}
}

// set puts a field first, where it wins over any other of its name.
func set(fields *jsontree.Value, name string, value jsontree.Value) {
	if name == "country" || name == "city" {
		location := fields.Get("location")
		location.Items = append(slices.Clone(location.Items), value.Named(name))
		fields.Items = slices.DeleteFunc(fields.Items, func(member jsontree.Value) bool { return member.Key == "location" && member.Kind == jsontree.Object })
		name, value = "location", jsontree.Members(location.Items...)
	}
	fields.Items = slices.Insert(fields.Items, 0, value.Named(name))
}

// lookUp follows a dotted path through objects, arrays and cells of JSON. A key with dots of its own comes first.
func lookUp(v jsontree.Value, path string) jsontree.Value {
	if v.Kind == jsontree.String {
		v, _ = jsontree.Parse(v.Text)
	}
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '.') {
		next := v.Get(path[:end])
		if i, err := strconv.Atoi(path[:end]); v.Kind == jsontree.Array && err == nil && i >= 0 && i < len(v.Items) {
			next = v.Items[i]
		}
		if next.Kind != jsontree.Absent && end == len(path) {
			return next
		} else if next.Kind != jsontree.Absent {
			return lookUp(next, path[end+1:])
		}
	}
	return jsontree.Value{}
}

// timeColumns are the folded names that a record's time may have, the likeliest first.
var timeColumns = strings.Fields("timestamp @timestamp eventtime eventtimestamp occurredat datetime time ts eventdate date created createdon loggedat")

// findTime dates an event that has no createdAt by another column that holds a time.
func (s *shaper) findTime(fields *jsontree.Value) {
	if hasText(*fields, "createdAt") {
		return
	}
	byName := map[string]int{}
	for i, member := range fields.Items {
		if member.Text != "" {
			byName[fold(member.Key)] = i
		}
	}
	for _, name := range timeColumns {
		i, found := byName[name]
		if !found {
			continue
		}
		column := fields.Items[i]
		if clock, apart := byName["time"]; name == "date" && apart && s.Dates.looksLikeTime(column.Text+" "+fields.Items[clock].Text) {
			column.Key, column.Text = column.Key+" and "+fields.Items[clock].Key, column.Text+" "+fields.Items[clock].Text
		}
		if s.Dates.looksLikeTime(column.Text) {
			s.notes.datedBy(column.Key)
			fields.Items[i] = jsontree.Text(column.Text).Named("createdAt")
			return
		}
	}
}
