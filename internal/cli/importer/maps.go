package importer

import (
	"cmp"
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

// Map says how a record's members become an event's fields.
type Map struct {
	// Renames maps a column, a field or a dotted path to the name that it should have.
	Renames map[string]string
	// Constants are the fields that every event gets.
	Constants map[string]string
	// Translations holds, by field, the value that each of the log's own stands for.
	Translations map[string]map[string]string
}

// ParseMap sorts pairs that were given as COLUMN=FIELD, FIELD:=VALUE and FIELD:OLD=NEW.
func ParseMap(pairs map[string]string) Map {
	m := Map{Renames: map[string]string{}, Constants: map[string]string{}, Translations: map[string]map[string]string{}}
	for left, right := range pairs {
		field, old, hasColon := strings.Cut(left, ":")
		switch field = event.FieldName(field); {
		case hasColon && old == "":
			m.Constants[field] = right
		case hasColon && isTarget(field):
			if m.Translations[field] == nil {
				m.Translations[field] = map[string]string{}
			}
			m.Translations[field][old] = right
		default:
			m.Renames[left] = right
		}
	}
	return m
}

// isTarget reports a name that has a meaning in an event.
func isTarget(name string) bool {
	return event.IsField(name) || slices.Contains([]string{"country", "city", "diff", "actorType", "impersonatorId", "impersonatorName", "entityName"}, name)
}

// mapValues sets the constants, and translates the values that the fields have by then.
func (s *shaper) mapValues(fields *jsontree.Value) {
	for _, name := range slices.Sorted(maps.Keys(s.Map.Constants)) {
		set(fields, name, jsontree.Text(s.Map.Constants[name]))
	}
	for name, translations := range s.Map.Translations {
		i := slices.IndexFunc(fields.Items, func(member jsontree.Value) bool { return member.Text != "" && event.FieldName(member.Key) == name })
		if i < 0 {
			continue
		}
		// A data frame writes the code 1 as 1.0.
		old := strings.TrimSpace(fields.Items[i].Text)
		if translated := cmp.Or(translations[old], translations[strings.TrimSuffix(old, ".0")]); translated != "" {
			fields.Items[i] = jsontree.Text(translated).Named(fields.Items[i].Key)
		} else {
			s.notes.untranslated[name] = cmp.Or(s.notes.untranslated[name], strings.Clone(old))
		}
	}
}

func (o Options) rename(name string) string {
	for from, to := range o.Map.Renames {
		if fold(from) == fold(name) {
			return to
		}
	}
	return name
}

// mapPaths adds the fields that dotted paths give. They leave the record whole.
func (s *shaper) mapPaths(record jsontree.Value, fields *jsontree.Value) {
	for _, path := range slices.Sorted(maps.Keys(s.Map.Renames)) {
		if !strings.Contains(path, ".") || slices.Contains(s.columns, path) {
			continue
		}
		if value := lookUp(record, path); value.Kind != jsontree.Absent {
			s.notes.found(path)
			set(fields, s.Map.Renames[path], value)
		}
	}
}

// mapOutcome applies FailedWhen.
func (s *shaper) mapOutcome(record jsontree.Value, fields *jsontree.Value) {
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
	if len(s.FailedWhen) > 0 && s.From == "" && !hasText(*fields, "success") && !event.NamesFailure(textOf(*fields, "action")) {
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
