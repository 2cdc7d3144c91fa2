package store

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Erasures is the table of erasures.
type Erasures struct{ shards *conn.Shards }

// TenantErasures is the stored erasures of one tenant.
type TenantErasures struct {
	server *conn.Server
	tenant tenant.ID
}

// Of returns a tenant's erasures.
func (t Erasures) Of(record tenant.Record) TenantErasures {
	return TenantErasures{t.shards.Known()[record.Shard], record.ID}
}

// statusColumn is the JSON in the column "status".
type statusColumn struct {
	*erasure.Status
	*erasure.Notes
}

// Save writes the next revision of each entry.
func (x TenantErasures) Save(ctx context.Context, w *conn.Writer, entries ...*erasure.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	var (
		tenants, ids, statuses, requests proto.ColStr
		positions, revisions             proto.ColUInt64
	)
	for _, entry := range entries {
		status, err := json.Marshal(statusColumn{&entry.Status, &entry.Notes})
		if err != nil {
			return err
		}
		entry.Revision++
		tenants.Append(string(x.tenant))
		positions.Append(uint64(entry.Position))
		revisions.Append(entry.Revision)
		ids.Append(entry.Status.ID)
		statuses.AppendBytes(status)
		requests.Append(entry.Request)
	}
	return w.Insert(ctx, x.server, "erasures", proto.Input{
		{Name: "tenant_id", Data: &tenants}, {Name: "position", Data: &positions}, {Name: "revision", Data: &revisions},
		{Name: "id", Data: &ids}, {Name: "status", Data: &statuses}, {Name: "request", Data: &requests},
	}, nil)
}

// Between returns the erasures with a position above one, up to another, oldest first.
func (x TenantErasures) Between(ctx context.Context, after, through position.Position) ([]*erasure.Entry, error) {
	var a conn.Args
	return x.read(ctx, &a, "position > "+a.Number(uint64(after))+" AND position <= "+a.Number(uint64(through)), "ASC", "")
}

// Page returns a page of erasures without their late entries, and one more if there is one.
func (x TenantErasures) Page(ctx context.Context, page filter.Page) ([]*erasure.Entry, error) {
	var a conn.Args
	beyond, direction := ordering(page.Ascending)
	where := "NOT JSONExtractBool(status, 'late')"
	if page.After != nil {
		where += " AND position " + beyond + " " + a.Number(uint64(page.After.Position))
	}
	return x.read(ctx, &a, where, direction, " LIMIT "+a.Number(uint64(page.Limit+1)))
}

// Find returns all entries of the erasures with these ids, by id and oldest first.
func (x TenantErasures) Find(ctx context.Context, ids ...string) (map[string][]*erasure.Entry, error) {
	var a conn.Args
	entries, err := x.read(ctx, &a, "id IN "+conn.Texts(&a, ids), "ASC", "")
	byID := map[string][]*erasure.Entry{}
	for _, entry := range entries {
		byID[entry.Status.ID] = append(byID[entry.Status.ID], entry)
	}
	return byID, err
}

// Watching returns the entries that have a Watch, oldest first.
func (x TenantErasures) Watching(ctx context.Context) ([]*erasure.Entry, error) {
	var a conn.Args
	entries, err := x.read(ctx, &a, "position IN (SELECT position FROM erasures WHERE tenant_id = "+a.Text(string(x.tenant))+" AND JSONHas(status, 'watch'))", "ASC", "")
	return slices.DeleteFunc(entries, func(entry *erasure.Entry) bool { return entry.Watch == "" }), err
}

// DropWatches has ClickHouse delete, in the background, the revisions through a position that have a Watch.
func (x TenantErasures) DropWatches(ctx context.Context, through position.Position) error {
	var a conn.Args
	return x.server.Exec(ctx, &a, "ALTER TABLE erasures DELETE WHERE tenant_id = "+a.Text(string(x.tenant))+" AND position <= "+a.Number(uint64(through))+" AND JSONHas(status, 'watch')")
}

func (x TenantErasures) read(ctx context.Context, a *conn.Args, where, direction, limit string) (entries []*erasure.Entry, err error) {
	var (
		row    erasure.Entry
		status string
	)
	sql := "SELECT position, revision, status, request FROM erasures WHERE tenant_id = " + a.Text(string(x.tenant)) + " AND " + where +
		" ORDER BY position " + direction + ", revision DESC LIMIT 1 BY position" + limit
	err = x.server.Each(ctx, a, sql, []any{(*uint64)(&row.Position), &row.Revision, &status, &row.Request}, func() error {
		entry := row
		if json.Unmarshal([]byte(status), &statusColumn{&entry.Status, &entry.Notes}) != nil {
			entry.Status = erasure.Status{Problem: fmt.Sprintf("its record at position %d is damaged", entry.Position)}
		}
		entries = append(entries, &entry)
		return nil
	})
	return entries, err
}
