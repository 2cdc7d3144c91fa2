package importer

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// countedRecords bounds the memory that counting occurrences takes. Past it, a
// record not seen before is told apart by its number in the file.
const countedRecords = 500_000

// shaper turns one file's records into events that are safe to send twice.
type shaper struct {
	Options
	parser jsontree.Parser
	// checker stands in for the service in a dry run.
	checker *event.Decoder

	seen    map[uint64]uint32
	records uint64
	scratch []byte
}

func newShaper(options Options) *shaper {
	s := &shaper{Options: options, seen: map[uint64]uint32{}}
	if options.Client == nil {
		s.checker = event.Intake{Secrets: new(event.Secrets)}.Decoder()
	}
	return s
}

// fold makes names equal that differ in case, spaces, _ or -.
func fold(name string) string { return event.FoldName(strings.Join(strings.Fields(name), "")) }

func (o Options) rename(name string) string {
	for from, to := range o.Renames {
		if fold(from) == fold(name) {
			return to
		}
	}
	return name
}

// appendEvent adds a comma and the record's event to dst, unless it is refused.
func (s *shaper) appendEvent(dst []byte, r record) ([]byte, entry) {
	s.records++
	s.parser.Reset()
	e := entry{tenant: cmp.Or(s.Into, s.Tenant)}
	var fields jsontree.Value
	if fields, e.problem = s.fields(r); e.problem == nil {
		e.problem = s.complete(&fields, &e)
	}
	if e.problem != nil {
		return dst, e
	}
	grown := fields.Append(append(dst, ','))
	if size := len(grown) - len(dst) - 1; size > limits.EventBytes {
		e.problem = event.Problemf(event.CodeTooLarge, "the event has %d bytes; the limit is %d", size, limits.EventBytes)
	} else if s.checker != nil {
		_, e.problem = s.checker.Decode(string(grown[len(dst)+1:]), cmp.Or(e.tenant, "any"), event.TimeOf(time.Now()))
	}
	if e.problem != nil {
		return dst, e
	}
	return grown, e
}

// fields returns a record in Annals's own names.
func (s *shaper) fields(r record) (fields jsontree.Value, problem *event.Problem) {
	if fields = r.row; r.problem != nil {
		return fields, r.problem
	}
	if r.json != "" {
		var err error
		if fields, err = s.parser.Parse(r.json); err != nil {
			return fields, event.Problemf(event.CodeInvalidJSON, "the record is not valid JSON: %v", err)
		} else if fields.Kind != jsontree.Object {
			return fields, event.Problemf(event.CodeInvalidJSON, "a record must be a JSON object, not %s", fields.Kind)
		}
		for i := range fields.Items {
			fields.Items[i].Key = s.rename(fields.Items[i].Key)
		}
	}
	if s.From == "" {
		return fields, nil
	}
	source := sources[s.From]
	mapped := source.convert(&foreign{rest: fields})
	if mapped.Get("action").Text == "" {
		return fields, event.Problemf(event.CodeMissingField, "%s is missing; is this a record from %s?", source.actionKey, s.From)
	}
	return mapped, nil
}

// complete settles an event's time, id and tenant.
func (s *shaper) complete(fields *jsontree.Value, e *entry) *event.Problem {
	var hasID, hasTenant, hasAction bool
	for i := range fields.Items {
		member := &fields.Items[i]
		if member.Text == "" {
			continue
		}
		switch event.FieldName(member.Key) {
		case "id":
			hasID = true
		case "action":
			hasAction = true
		case "tenantId":
			e.tenant, hasTenant = cmp.Or(s.Into, tenant.ID(member.Text)), true
			*member = jsontree.Text(string(e.tenant)).Named(member.Key)
		case "createdAt":
			var err error
			if e.createdAt, err = s.Dates.parse(member.Text); err != nil {
				return event.Problemf(event.CodeInvalidField, "createdAt %.60q %v", member.Text, err)
			}
			*member = jsontree.Text(e.createdAt.String()).Named(member.Key)
		}
	}
	if !hasAction {
		return event.Problemf(event.CodeMissingField, "action is required; if this is another system's log, pass --from, or name the field with --map NAME=action")
	}
	if !hasID {
		fields.Items = append(fields.Items, jsontree.Text(s.deriveID(fields.Items)).Named("id"))
	}
	if !hasTenant && e.tenant != "" {
		fields.Items = append(fields.Items, jsontree.Text(string(e.tenant)).Named("tenantId"))
	}
	return nil
}

// deriveID hashes a record's content with how often the file has held it, so a
// second run repeats the ids, and two like records in one file both count.
func (s *shaper) deriveID(members []jsontree.Value) string {
	content := jsontree.Value{Kind: jsontree.Object, Items: slices.Clone(members)}
	for i := range content.Items {
		content.Items[i].Key = event.FieldName(content.Items[i].Key)
	}
	slices.SortStableFunc(content.Items, func(a, b jsontree.Value) int { return cmp.Compare(a.Key, b.Key) })
	s.scratch = content.Append(s.scratch[:0])
	sum := sha256.Sum256(s.scratch)

	key, occurrence := binary.BigEndian.Uint64(sum[:]), 1<<32+s.records
	if n, counted := s.seen[key]; counted || len(s.seen) < countedRecords {
		s.seen[key], occurrence = n+1, uint64(n)
	}
	return uuid.NewSHA1(uuid.Nil, binary.BigEndian.AppendUint64(sum[:], occurrence)).String()
}
