package ddl

import (
	"regexp"
	"strings"
)

var plainEngine = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((\w+)\))?`)

// asTemplate adapts migrations 001 to 004, which were released as plain SQL for
// one server. Later ones name their engines by template already.
func asTemplate(migration string) string {
	migration = plainEngine.ReplaceAllString(migration, `ENGINE = {{.Engine "$1" "$2"}}`)
	return strings.ReplaceAll(migration, ` ""}}`, "}}")
}
