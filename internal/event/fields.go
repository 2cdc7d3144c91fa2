package event

import (
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
)

// field is a name that has a meaning of its own.
type field int

const (
	fieldID field = iota
	fieldTenant
	fieldUserID
	fieldUserName
	fieldAction
	fieldEntityType
	fieldEntityID
	fieldFailureReason
	fieldIP
	fieldUserAgent
	fieldRequestID
	fieldSuccess
	fieldCreatedAt
	fieldLocation
	fieldBefore
	fieldAfter
	fieldDiff
	fieldChanges
	fieldMetadata
	fieldCount
)

var fieldNames = [fieldCount]string{
	"id", "tenantId", "userId", "userName", "action", "entityType", "entityId", "failureReason", "ip", "userAgent",
	"requestId", "success", "createdAt", "location", "before", "after", "diff", "changes", "metadata",
}

// byFoldedName finds a top-level field, however its name is written.
var byFoldedName = func() map[string]field {
	byName := map[string]field{"ipaddress": fieldIP}
	for f := range fieldCount {
		if f != fieldDiff {
			byName[FoldName(fieldNames[f])] = f
		}
	}
	return byName
}()

// byLength finds the top-level fields under their own names, as most are sent,
// in less time than hashing takes.
var byLength = func() (fields [16][]field) {
	for f, name := range fieldNames {
		if field(f) != fieldDiff {
			fields[len(name)] = append(fields[len(name)], field(f))
		}
	}
	return fields
}()

func topLevel(key string) (f field, known bool) {
	for _, f := range byLength[len(key)%len(byLength)] {
		if name := fieldNames[f]; name[0] == key[0] && name == key {
			return f, true
		}
	}
	var room [32]byte
	f, known = byFoldedName[string(secrets.AppendFolded(room[:0], key))]
	return f, known
}

// FoldName lower-cases a name and drops its _ and -.
func FoldName(name string) string { return string(secrets.AppendFolded(nil, name)) }

// IsField reports whether a top-level key has a meaning of its own.
func IsField(key string) bool {
	_, known := topLevel(key)
	return known
}

// FieldName returns the field that a top-level key stands for, or else the key.
func FieldName(key string) string {
	if f, known := topLevel(key); known {
		return fieldNames[f]
	}
	return key
}

// sorted is a sent event with each member in its place, and none dropped.
type sorted struct {
	fields [fieldCount]jsontree.Value
	// extra holds the metadata that has no field, and conflicts the values that
	// lost their place to another.
	extra, conflicts []jsontree.Value
	// noTenant says that the event belongs to the platform, unless its sender is one tenant.
	noTenant bool
	// path leads to where keepLast is.
	path []string
}

func (s *sorted) sort(event jsontree.Value) {
	clear(s.fields[:])
	s.extra, s.conflicts, s.noTenant = s.extra[:0], s.conflicts[:0], false
	for i := range event.Items {
		member := &event.Items[i]
		switch f, known := topLevel(member.Key); {
		case known:
			s.place(f, member)
		case member.Key == "noTenant" && member.Text == "true":
			s.noTenant = true
		case FoldName(member.Key) == "receivedat":
			s.extra = append(s.extra, member.Named("receivedAt"))
		default:
			s.extra = append(s.extra, *member)
		}
	}
	if rest := s.lift(&s.fields[fieldChanges], nil, fieldBefore, fieldAfter, fieldDiff); len(rest) > 0 {
		s.extra = append(s.extra, jsontree.Value{Kind: jsontree.Object, Key: "changes", Items: rest})
	}
	s.extra = s.lift(&s.fields[fieldMetadata], s.extra, fieldIP, fieldUserAgent, fieldRequestID, fieldLocation)
	for _, f := range [...]field{fieldChanges, fieldMetadata} {
		if v := &s.fields[f]; v.Given() && v.Kind != jsontree.Object {
			s.extra = append(s.extra, v.Named(fieldNames[f]))
		}
	}
}

// lift places an object's members that are named as fields, and appends the
// others to rest.
func (s *sorted) lift(object *jsontree.Value, rest []jsontree.Value, fields ...field) []jsontree.Value {
	if object.Kind != jsontree.Object {
		return rest
	}
members:
	for i := range object.Items {
		member := &object.Items[i]
		for _, f := range fields {
			if member.Key == fieldNames[f] {
				s.place(f, member)
				continue members
			}
		}
		rest = append(rest, *member)
	}
	return rest
}

// place gives a field its value. The first that says something wins.
func (s *sorted) place(f field, v *jsontree.Value) {
	held := &s.fields[f]
	switch {
	case blank(held) && v.Given():
		*held = *v
	case blank(v), jsontree.Equal(*held, *v):
	case f == fieldIP && held.Text != "" && NormalAddress(held.Text) == NormalAddress(v.Text):
	default:
		s.conflicts = append(s.conflicts, *v)
	}
}

func blank(v *jsontree.Value) bool {
	return v.Kind <= jsontree.Null || v.Kind == jsontree.String && v.Text == ""
}
