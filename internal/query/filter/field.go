package filter

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/limits"
)

// Field is something that events are matched or grouped by, named as in the API:
// one of these, or a dotted path under one of the Documents.
type Field string

const (
	ID            Field = "id"
	TenantID      Field = "tenantId"
	UserID        Field = "userId"
	UserName      Field = "userName"
	EntityType    Field = "entityType"
	EntityID      Field = "entityId"
	RequestID     Field = "requestId"
	UserAgent     Field = "userAgent"
	Action        Field = "action"
	IPAddress     Field = "ipAddress"
	Success       Field = "success"
	FailureReason Field = "failureReason"
	Country       Field = "country"

	// City and Location are paths that do not lie in the stored metadata, or not only.
	City         Field = "metadata.location.city"
	Location     Field = "metadata.location"
	Impersonator Field = "metadata.impersonatorId"
	EntityName   Field = "metadata.entityName"

	// Actor and Has are filters, and no fields.
	Actor Field = "actor"
	Has   Field = "has"
)

// Named is a field or a filter with a name of its own.
type Named struct {
	Field Field
	// Matches says what its filter does. It is empty for a field that has none.
	Matches string
}

// Table is the one list from which filters, groups, facets and the command's flags
// are made. A test holds the OpenAPI document to it.
var Table = []Named{
	{UserID, "By this user."},
	{UserName, "By a user of exactly this name."},
	{Actor, "By this user, or by one whom this user impersonates."},
	{Action, "An action, a short name, or a prefix ending in *."},
	{EntityType, "On this kind of record."},
	{EntityID, "On this record."},
	{IPAddress, "From this address, CIDR range or exact text."},
	{Country, "From this country."},
	{Success, "With this outcome: true or false."},
	{FailureReason, "Failed for exactly this reason."},
	{RequestID, "In this request."},
	{UserAgent, "With exactly this user agent."},
	{ID, "With this id."},
	{Has, "With a value other than null or empty text in this field."},
	{TenantID, ""},
}

// Documents are the parts of an event that a path can lead into.
var Documents = []string{"metadata", "before", "after"}

// aliases are the paths at which the API shows a field that has a name of its own.
var aliases = map[string]Field{"metadata.ip": IPAddress, "metadata.userAgent": UserAgent, "metadata.requestId": RequestID, "metadata.location.country": Country}

// FieldNames returns the fields, with PATH for any path.
func FieldNames() (names []string) {
	for _, named := range Table {
		if named.Field != Actor && named.Field != Has {
			names = append(names, string(named.Field))
		}
	}
	return append(names, pathNames()...)
}

func pathNames() (names []string) {
	for _, document := range Documents {
		names = append(names, document+".PATH")
	}
	return names
}

var (
	// comparison finds what is left in a parameter's name of total>=100, total!=1, total[gte]=100 or items[0].
	comparison = regexp.MustCompile(`[<>]|[!~^*$]$|\[\$?(?i:[gl]te?|n?eq?|n?in|like|\d*)\]`)
	escaped    = regexp.MustCompile(`\\.`)
)

// ParseField reads a field's name.
func ParseField(name string) (Field, error) {
	if alias, found := aliases[name]; found {
		return alias, nil
	}
	if document, _ := Field(name).Path(); document != "" && len(name) > limits.PathBytes {
		return "", fmt.Errorf("the path %.80q has %d bytes; the limit is %d", name, len(name), limits.PathBytes)
	} else if document != "" && comparison.MatchString(escaped.ReplaceAllString(name, "x")) {
		return "", fmt.Errorf("%.80q reads as a comparison or an index; a path can be asked only to equal a value (PATH=VALUE), not to (not.PATH=VALUE), "+
			"or to have one (has=PATH); put a backslash before a sign that is part of a key", name)
	} else if document != "" {
		return Field(strings.ToValidUTF8(name, "\uFFFD")), nil
	}
	for _, known := range FieldNames() {
		if strings.EqualFold(known, name) && !strings.Contains(known, ".") {
			return Field(known), nil
		}
	}
	return "", fmt.Errorf("there is no field %.80q; use one of %s", name, strings.Join(FieldNames(), ", "))
}

// Path returns the document and the keys that a path leads through, or "" for another
// field. As in a diff, a backslash makes the character after it part of a key.
func (f Field) Path() (document string, keys []string) {
	document, path, _ := strings.Cut(string(f), ".")
	if path == "" || !slices.Contains(Documents, document) {
		return "", nil
	}
	var key []byte
	for i := 0; i < len(path); i++ {
		switch {
		case path[i] == '.':
			keys, key = append(keys, string(key)), key[:0]
		case path[i] == '\\' && i+1 < len(path):
			i++
			fallthrough
		default:
			key = append(key, path[i])
		}
	}
	return document, append(keys, string(key))
}

// PerTenant reports a field whose values name something else in each tenant.
func (f Field) PerTenant() bool {
	return f == UserID || f == UserName || f == EntityID || f == Impersonator || f == EntityName
}
