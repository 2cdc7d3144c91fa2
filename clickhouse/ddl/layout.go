package ddl

import (
	"strings"
	"text/template"
)

// Ledger is the table that records which migrations were applied.
const Ledger = `CREATE TABLE IF NOT EXISTS schema_migrations (name String, applied_at DateTime('UTC') DEFAULT now())
ENGINE = {{.Engine "ReplacingMergeTree"}} ORDER BY name SETTINGS fsync_after_insert = 1, fsync_part_directory = 1;
`

// Heartbeats is the table in which collectors show that they are at work. No backup
// holds it, so it is made at each start and not by a migration.
const Heartbeats = `CREATE TABLE IF NOT EXISTS collector_signs (token String, stream String, signed_at DateTime64(6, 'UTC'))
ENGINE = {{.Engine "ReplacingMergeTree" "signed_at"}} ORDER BY token
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1;
`

// Layout is where the schema goes. No statement is ON CLUSTER, which would wait for every replica.
type Layout struct {
	Database string
	// Cluster is empty for one server. Replicated needs a Keeper.
	Cluster    string
	Replicated bool
}

// Quote writes a name for a statement that takes no parameters.
func Quote(name string) string {
	return "`" + strings.NewReplacer(`\`, `\\`, "`", "\\`").Replace(name) + "`"
}

// Engine returns an engine of the MergeTree family, with its arguments.
func (l Layout) Engine(name string, arguments ...string) string {
	if l.Replicated {
		name, arguments = "Replicated"+name, append([]string{"'/clickhouse/tables/{shard}/{database}/{table}'", "'{replica}'"}, arguments...)
	}
	return name + "(" + strings.Join(arguments, ", ") + ")"
}

// CreateDatabase returns the statement that comes before all others.
func (l Layout) CreateDatabase() string {
	return "CREATE DATABASE IF NOT EXISTS " + Quote(l.Database)
}

// Statements returns the statements of a migration, which is a text/template of the Layout.
func (l Layout) Statements(migration string) []string {
	var text strings.Builder
	if err := template.Must(template.New("").Parse(asTemplate(migration))).Execute(&text, l); err != nil {
		panic(err) // migrations are part of the binary
	}
	return strings.Split(strings.TrimSuffix(text.String(), ";\n"), ";\n")
}

// Settings returns the statements of all migrations that change a table's settings.
func (l Layout) Settings() (statements []string) {
	for _, name := range Migrations() {
		for _, statement := range l.Statements(Migration(name)) {
			if strings.Contains(statement, " MODIFY SETTING ") {
				statements = append(statements, statement)
			}
		}
	}
	return statements
}
