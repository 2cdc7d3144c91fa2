package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// shaper turns one file's records into events that are safe to send twice.
type shaper struct {
	Options
	notes  *Notes
	parser jsontree.Parser
	ids    ids
	// columns are the current record's top-level names, before they were mapped.
	columns []string
}

func newShaper(options Options, notes *Notes) *shaper {
	return &shaper{Options: options, notes: notes, ids: ids{seen: map[uint64]uint32{}}}
}

// fold makes names equal that differ in case, spaces, _ or -.
func fold(name string) string { return event.FoldName(strings.Join(strings.Fields(name), "")) }

// shape returns a record's event, which is good until the next call. It returns
// none for a record that is refused, or that is no event and is passed over.
func (s *shaper) shape(r record) (jsontree.Value, entry) {
	s.ids.records++
	s.parser.Reset()
	e := entry{tenant: cmp.Or(s.Into, s.Tenant, s.Owner)}
	var parsed jsontree.Value
	if parsed, e.problem = s.parse(r); e.problem != nil || !parsed.Given() {
		return jsontree.Value{}, e
	}
	// An id is derived from the outline, which later rules leave alone. So a file keeps its ids.
	outline, fields := parsed, parsed
	if s.From != "" {
		outline, fields = sources[s.From].convert(parsed)
	}
	fields.Items = slices.Clone(fields.Items)
	if r.json == "" && s.From == "" && !r.exact {
		fields.Items = tidyCells(fields.Items)
	}
	s.mapPaths(parsed, &fields)
	s.mapValues(&fields)
	s.mapOutcome(parsed, &fields)
	s.findTime(&fields)
	if e.problem = s.settle(fields, &e); e.problem == nil {
		e.problem = cmp.Or(s.checkAction(parsed, fields), s.checkDated(parsed, fields))
	}
	if e.problem != nil {
		return jsontree.Value{}, e
	}
	s.notes.noteEvent(fields)
	if !hasText(fields, "id") {
		_ = s.settle(outline, new(entry)) // it may hold a NULL that the event does not
		if action := s.Map.Constants["action"]; action != "" {
			outline.Items = append(slices.Clip(outline.Items), jsontree.Text(action).Named("action"))
		}
		fields.Items = append(fields.Items, jsontree.Text(s.ids.derive(outline.Items)).Named("id"))
	}
	if !hasText(fields, "tenantId") && e.tenant != "" {
		fields.Items = append(fields.Items, jsontree.Text(string(e.tenant)).Named("tenantId"))
	}
	return fields, e
}

// appendEvent adds a comma and an event to dst, unless it is too large.
func appendEvent(dst []byte, fields jsontree.Value) ([]byte, *event.Problem) {
	grown := fields.Append(append(dst, ','))
	if size := len(grown) - len(dst) - 1; size > limits.EventBytes {
		return dst, event.Problemf(event.CodeTooLarge, "the event has %d bytes; the limit is %d", size, limits.EventBytes)
	}
	return grown, nil
}

// parse returns a record out of its envelope, with its top-level names mapped.
func (s *shaper) parse(r record) (parsed jsontree.Value, problem *event.Problem) {
	if parsed = r.row; r.problem != nil {
		return parsed, r.problem
	}
	s.columns = append(s.columns[:0], r.header...)
	if r.json != "" {
		var err error
		if parsed, err = s.parser.Parse(r.json); err != nil {
			return parsed, event.Problemf(event.CodeInvalidJSON, "the record is not valid JSON: %v", err)
		} else if parsed.Kind != jsontree.Object {
			return parsed, event.Problemf(event.CodeInvalidJSON, "a record must be a JSON object, not %s", parsed.Kind)
		}
		for i := range parsed.Items {
			key := &parsed.Items[i].Key
			s.columns, *key = append(s.columns, *key), s.rename(*key)
		}
	}
	s.notes.noteColumns(s.Map.Renames, s.columns)
	if unwrap := sources[s.From].unwrap; unwrap != nil {
		parsed = unwrap(parsed)
	}
	return parsed, nil
}

// settle writes an event's time and tenant as the service is to have them, in place.
func (s *shaper) settle(fields jsontree.Value, e *entry) (problem *event.Problem) {
	for i := range fields.Items {
		member := &fields.Items[i]
		if member.Text == "" {
			continue
		}
		switch event.FieldName(member.Key) {
		case "tenantId":
			if s.Into == "" && s.Tenant != "" && tenant.ID(member.Text) != s.Tenant {
				return event.Problemf(event.CodeWrongTenant, "the record is of tenant %.80q, not %s; pass --into %[2]s to put it there all the same, or leave --tenant out", member.Text, s.Tenant)
			}
			e.tenant = cmp.Or(s.Into, tenant.ID(member.Text))
			*member = jsontree.Text(string(e.tenant)).Named(member.Key)
		case "createdAt":
			if event.IsZeroTime(member.Text) {
				continue
			}
			var err error
			if e.createdAt, err = s.Dates.parse(member.Text); err != nil {
				problem = event.Problemf(event.CodeInvalidField, "createdAt %.60q %v", member.Text, err)
				continue
			}
			*member = jsontree.Text(e.createdAt.String()).Named(member.Key)
		}
	}
	return problem
}

func (s *shaper) checkAction(parsed, fields jsontree.Value) *event.Problem {
	if hasText(fields, "action") {
		return nil
	}
	guess := guessSource(func(name string) bool { return parsed.Get(name).Given() })
	switch {
	case guess != "" && guess != s.From:
		return event.Problemf(event.CodeMissingField, "%s is missing; this looks like a record from %s, so pass --from %[2]s", sources[s.From].actionKey, guess)
	case s.From != "":
		return event.Problemf(event.CodeMissingField, "%s is missing; is this a record from %s?", sources[s.From].actionKey, s.From)
	}
	return event.Problemf(event.CodeMissingField, "action is required; if this is another system's log, pass --from, or name the field with --map NAME=action, or set one with --map action:=NAME")
}

// textOf returns the first value that an event has for a field, however its name is written.
func textOf(fields jsontree.Value, name string) string {
	for _, member := range fields.Items {
		if member.Text != "" && event.FieldName(member.Key) == name {
			return member.Text
		}
	}
	return ""
}

func hasText(fields jsontree.Value, name string) bool { return textOf(fields, name) != "" }
