package outbox

import (
	"encoding/base64"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// A context sets these alone, and so never the tenant, the action or the record.
var (
	userFields    = []string{"userId", "userName", "actorType", "impersonatorId", "impersonatorName"}
	requestFields = []string{"ip", "userAgent", "requestId"}
)

// actorOf returns the members that say who acted. For an event that names its
// own user, they are only the request's.
func actorOf(context, databaseUser string, hasUser bool) []jsontree.Value {
	fields := parseContext(context)
	switch {
	case hasUser:
		return slices.DeleteFunc(fields, func(field jsontree.Value) bool { return slices.Contains(userFields, field.Key) })
	case len(fields) == 0:
		return []jsontree.Value{jsontree.Text("database").Named("actorType"), jsontree.Text(databaseUser).Named("databaseUser")}
	}
	return fields
}

// parseContext returns nothing for a bad context.
func parseContext(context string) (fields []jsontree.Value) {
	if encoded, isComment := strings.CutPrefix(context, "/*annals:"); isComment {
		decoded, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			return nil
		}
		context = string(decoded)
	}
	object, err := jsontree.Parse(context)
	if err != nil || object.Kind != jsontree.Object {
		return nil
	}
	for _, member := range object.Items {
		name := event.FieldName(member.Key)
		switch {
		case !slices.Contains(userFields, name) && !slices.Contains(requestFields, name):
		case member.Kind != jsontree.String && member.Kind != jsontree.Number && member.Given():
			return nil
		case member.Text != "":
			fields = append(fields, member.Named(name))
		}
	}
	return fields
}
