package outbox

import (
	"encoding/base64"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// A context sets these and some metadata, and so never the tenant, the action or the record.
var (
	userFields    = []string{"userId", "userName", "actorType", "impersonatorId", "impersonatorName"}
	requestFields = []string{"ip", "userAgent", "requestId"}
)

// rowMetadata is what only the trigger may say.
var rowMetadata = []string{"parent", "entityName", "missing", "databaseUser"}

// actorOf returns the members that say who acted, and the context's metadata. For
// an event that names its own user, they are only the request's.
func actorOf(context, databaseUser string, hasUser bool) (fields, metadata []jsontree.Value) {
	fields, metadata = parseContext(context)
	switch {
	case hasUser:
		return slices.DeleteFunc(fields, func(field jsontree.Value) bool { return slices.Contains(userFields, field.Key) }), metadata
	case len(fields) == 0:
		return []jsontree.Value{jsontree.Text("database").Named("actorType"), jsontree.Text(databaseUser).Named("databaseUser")}, metadata
	}
	return fields, metadata
}

// parseContext returns nothing for a bad context.
func parseContext(context string) (fields, metadata []jsontree.Value) {
	if encoded, isComment := strings.CutPrefix(context, "/*annals:"); isComment {
		decoded, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			return nil, nil
		}
		context = string(decoded)
	}
	object, err := jsontree.Parse(context)
	if err != nil || object.Kind != jsontree.Object {
		return nil, nil
	}
	for _, member := range object.Items {
		name := event.FieldName(member.Key)
		switch {
		case name == "metadata" && member.Kind == jsontree.Object:
			metadata = member.Items
		case !slices.Contains(userFields, name) && !slices.Contains(requestFields, name):
		case member.Kind != jsontree.String && member.Kind != jsontree.Number && member.Given():
			return nil, nil
		case member.Text != "":
			fields = append(fields, member.Named(name))
		}
	}
	return fields, slices.DeleteFunc(metadata, func(member jsontree.Value) bool { return slices.Contains(rowMetadata, member.Key) })
}
