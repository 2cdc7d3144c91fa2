package ddl

import (
	"regexp"
	"strings"
)

var (
	plainTable  = regexp.MustCompile(`(?m)^CREATE TABLE IF NOT EXISTS \w+`)
	plainEngine = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((\w+)\))?`)
)

// asTemplate adapts migrations 001 to 004, which were released as plain SQL for
// one server. Later ones are templates already.
func asTemplate(migration string) string {
	if strings.Contains(migration, "{{") {
		return migration
	}
	migration = plainTable.ReplaceAllString(migration, "$0{{.OnCluster}}")
	migration = plainEngine.ReplaceAllString(migration, `ENGINE = {{.Engine "$1" "$2"}}`)
	return strings.ReplaceAll(migration, ` ""}}`, "}}")
}
