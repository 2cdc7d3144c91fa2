package scope

import (
	"strings"

	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
)

// fieldColumns are the fields that do not lie in a JSON document.
var fieldColumns = map[filter.Field]string{
	filter.ID: "id", filter.TenantID: "tenant_id", filter.UserID: "user_id", filter.UserName: "user_name",
	filter.EntityType: "entity_type", filter.EntityID: "entity_id", filter.RequestID: "request_id", filter.UserAgent: "user_agent",
	filter.Action: "action", filter.IPAddress: "ip_address", filter.Success: "toString(success)",
	filter.FailureReason: "failure_reason", filter.Country: "country", filter.City: "city",
}

// ClickHouse's parser rewrites a number that is no short integer, and gives up on a
// document with a very large one. In such a document, numbers are first made text.
const (
	oddNumber    = `[:,\[](-0|-?\d+[.eE]|-?\d{16})`
	textOrNumber = `"((?:[^"\\]|\\.)*)"|(-?\d[\d.eE+-]*)`
)

// rawSQL returns the JSON at a path, or an empty text.
func rawSQL(a *conn.Args, path filter.Field) string {
	column, keys := path.Path()
	for i, key := range keys {
		keys[i] = a.Text(key)
	}
	document := "if(match(" + column + ", " + a.Text(oddNumber) + "), replaceRegexpAll(" + column + ", " + a.Text(textOrNumber) + ", " + a.Text(`"\1\2"`) + "), " + column + ")"
	return "JSONExtractRaw(" + document + ", " + strings.Join(keys, ", ") + ")"
}

// ValuesSQL returns an array with the text, number or boolean at a path, or with those of an array there.
func ValuesSQL(a *conn.Args, path filter.Field) string {
	raw := rawSQL(a, path)
	items := "JSONExtractArrayRaw(if(startsWith(" + raw + ", '['), " + raw + ", concat('[', " + raw + ", ']')))"
	return `arrayMap(item -> multiIf(startsWith(item, '"'), JSONExtractString(item), substring(item, 1, 1) IN ('{', '[', 'n'), '', item), ` + items + ")"
}

// KeySQL returns a field as text to group by. An event counts once for each value that it has at a path.
func KeySQL(a *conn.Args, field filter.Field) string {
	if column, found := fieldColumns[field]; found {
		return "concat(" + column + ", '')"
	}
	return "arrayJoin(arrayDistinct(" + ValuesSQL(a, field) + "))"
}

func hasSQL(a *conn.Args, field filter.Field) string {
	if column, found := fieldColumns[field]; found {
		return column + " != ''"
	}
	sql := rawSQL(a, field) + ` NOT IN ('', 'null', '""')`
	if field == filter.Location {
		sql += " OR country != '' OR city != ''"
	}
	return sql
}

// Column returns the SQL for a field, or "" for one that lies in a JSON document.
func Column(field filter.Field) string { return fieldColumns[field] }
