package ddl

import (
	"fmt"
	"regexp"
	"strings"
)

// Ledger is the table that records which migrations were applied.
const Ledger = `CREATE TABLE IF NOT EXISTS schema_migrations (name String, applied_at DateTime('UTC') DEFAULT now())
ENGINE = ReplacingMergeTree ORDER BY name SETTINGS fsync_after_insert = 1, fsync_part_directory = 1;
`

// Layout is where the schema goes. Migrations are written for one server, and
// adapted to it.
type Layout struct {
	Database string
	// Cluster is empty for one server. Replicated needs a Keeper.
	Cluster    string
	Replicated bool
}

var (
	subject = regexp.MustCompile(`(?m)^(CREATE (TABLE|VIEW) IF NOT EXISTS|ALTER TABLE) \w+`)
	engine  = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((\w+)\))?`)
)

// Quote writes a name for a statement that takes no parameters.
func Quote(name string) string {
	return "`" + strings.NewReplacer(`\`, `\\`, "`", "\\`").Replace(name) + "`"
}

func (l Layout) onCluster() string {
	if !l.Replicated {
		return ""
	}
	return " ON CLUSTER " + Quote(l.Cluster)
}

// CreateDatabase returns the statement that comes before all others.
func (l Layout) CreateDatabase() string {
	return "CREATE DATABASE IF NOT EXISTS " + Quote(l.Database) + l.onCluster()
}

// Statements returns those of a migration.
func (l Layout) Statements(migration string) []string {
	migration = subject.ReplaceAllStringFunc(migration, func(start string) string { return start + l.onCluster() })
	if l.Replicated {
		migration = engine.ReplaceAllString(migration, "ENGINE = Replicated$1('/clickhouse/tables/{shard}/{database}/{table}', '{replica}', $2)")
		migration = strings.ReplaceAll(migration, "'{replica}', )", "'{replica}')")
	}
	return strings.Split(strings.TrimSuffix(migration, ";\n"), ";\n")
}

// authLogs holds each auth event once, also during a move.
const authLogs = `CREATE VIEW IF NOT EXISTS auth_logs AS
SELECT id, tenant_id, user_id, user_name, action, ip_address, user_agent, country, city, success, failure_reason, created_at
FROM audit_logs
WHERE startsWith(action, 'auth.')
  AND (tenant_id, generation) IN (SELECT tenant_id, argMax(generation, revision) FROM tenants GROUP BY tenant_id);
`

// Views returns the statements for what only SQL users read: auth_logs and, in
// a cluster, Distributed tables over every shard. They hold no data, so no
// backup has them, and they are made at each start.
func (l Layout) Views() []string {
	statements := l.Statements(authLogs)
	if l.Cluster == "" {
		return statements
	}
	for _, table := range []string{"audit_logs", "auth_logs", "tenants", "seals"} {
		statements = append(statements, fmt.Sprintf("CREATE TABLE IF NOT EXISTS %[1]s_all%[2]s AS %[1]s ENGINE = Distributed(%[3]s, %[4]s, %[1]s)",
			table, l.onCluster(), Quote(l.Cluster), Quote(l.Database)))
	}
	return statements
}
