package ddl

import (
	"fmt"
	"strings"
)

// OnEveryShard ends the name of the Distributed table over a table or a view.
const OnEveryShard = "_all"

// authLogs has the auth events among those of auditEvents.
const authLogs = `CREATE VIEW IF NOT EXISTS auth_logs DEFINER = CURRENT_USER SQL SECURITY DEFINER AS
SELECT id, tenant_id, user_id, user_name, action, ip_address, user_agent, country, city, success, failure_reason, created_at
FROM audit_logs
WHERE startsWith(action, 'auth.') AND %[1]s;
`

// auditEvents has the columns of a CSV export. It reads with its maker's rights, so that a user needs none but for it.
const auditEvents = `CREATE VIEW IF NOT EXISTS audit_events DEFINER = CURRENT_USER SQL SECURITY DEFINER AS
SELECT id, tenant_id, created_at, received_at, action, user_id, user_name, entity_type, entity_id, success, failure_reason,
    ip_address AS ip, user_agent, country, city, request_id, if(before = '', 'null', before) AS before, if(after = '', 'null', after) AS after,
    if(diff = '', '{}', diff) AS diff, if(metadata = '', '{}', metadata) AS metadata
FROM audit_logs
WHERE %[1]s;
`

// terms has arrays with each tenant's id, generation (-1 if it is closed), first readable day, and the cut-offs ("floors" in
// JSON) that no move has applied yet. It says in SQL what tenant.Policy.FirstDay and tenant.Record.UnappliedCutoffs do.
const terms = `(SELECT (groupArray(tenant), groupArray(toInt64(current)), groupArray(if(held, 0, toInt64(toDate(NOW)) - days)), groupArray(floors)) FROM (
    WITH argMax(policy, revision) AS p, argMax(layout, revision) AS l,
        ifNull(parseDateTime64BestEffortOrNull(JSONExtractString(p, 'pending', 'effectiveAt'), 9, 'UTC') <= NOW, false) AS due
    SELECT tenant_id AS tenant,
        if(JSONExtractBool(l, 'restored') OR NOT JSONExtractBool(p, 'legalHold')
            AND toUInt64OrZero(JSONExtractString(l, 'erasures', 'applied')) < toUInt64OrZero(JSONExtractString(l, 'opensAfter')), -1, JSONExtractInt(l, 'generation')) AS current,
        if(due, JSONExtractBool(p, 'legalHold'), JSONExtractBool(p, 'held')) AS held,
        if(due, JSONExtractInt(p, 'pending', 'days'), JSONExtractInt(p, 'days')) AS days,
        arrayStringConcat(arrayFilter(f -> toUInt64OrZero(JSONExtractString(f, 'position')) > toUInt64OrZero(JSONExtractString(l, 'position')), JSONExtractArrayRaw(p, 'floors')), ' ') AS floors
    FROM REGISTRY GROUP BY tenant_id))`

const readable = `generation = transform(tenant_id, TERMS.1, TERMS.2, toInt64(-1))
    AND toInt64(toDate(created_at)) >= transform(tenant_id, TERMS.1, TERMS.3, toInt64(0))
    AND NOT arrayExists(f -> position < toUInt64OrZero(JSONExtractString(f, 'position')) AND toDate(created_at) < toDateOrZero(JSONExtractString(f, 'day')),
        splitByWhitespace(transform(tenant_id, TERMS.1, TERMS.4, '')))`

// Readable returns the condition for the rows of audit_logs that are readable events at a
// time, whatever their tenant. now is an expression in UTC, and registry the table of tenants.
func Readable(registry, now string) string {
	return strings.ReplaceAll(readable, "TERMS", "assumeNotNull("+strings.NewReplacer("REGISTRY", registry, "NOW", now).Replace(terms)+")")
}

// Views returns the statements for the views and, in a cluster, for Distributed tables over
// every shard. They hold no data, so no backup has them, and they are made at each start.
func (l Layout) Views() []string {
	statements := l.Statements(fmt.Sprintf(authLogs+auditEvents, Readable("tenants", "now64(6, 'UTC')")))
	if l.Cluster == "" {
		return statements
	}
	for _, table := range []string{"audit_logs", "audit_events", "auth_logs", "tenants", "seals"} {
		statements = append(statements, fmt.Sprintf("CREATE TABLE IF NOT EXISTS %[1]s%[2]s AS %[1]s ENGINE = Distributed(%[3]s, %[4]s, %[1]s)",
			table, OnEveryShard, Quote(l.Cluster), Quote(l.Database)))
	}
	return statements
}
