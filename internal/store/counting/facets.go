package counting

import (
	"context"
	"encoding/hex"
	"fmt"

	"github.com/annals-io/annals/internal/query/facets"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/internal/scope"
)

// maxGroupingBytes is where ClickHouse goes on grouping on disk.
const maxGroupingBytes = 32 << 20

// Facets visits a page of a field's values among the events that f matches, in flat
// memory, and returns the cursor of the next, if there is one.
func Facets(ctx context.Context, v scope.View, f filter.Filter, request facets.Request, visit func(facets.Facet) error) (next *facets.Cursor, err error) {
	span := f.Within(v.Readable)
	if span.Empty() {
		return nil, nil
	}
	a := conn.OneThread().Set("max_bytes_before_external_group_by", maxGroupingBytes)
	where, having, last := v.Where(a, f, span), "key != ''", facets.Cursor{AsOf: v.Now}
	order := fmt.Sprintf("-toInt64(n), substring(key, 1, %[1]d), if(length(key) > %[1]d, cityHash64(key), 0) AS hash, tenant, type", facets.SortedKeyBytes)
	if request.Prefix != "" {
		prefix := a.Text(request.Prefix)
		having += " AND (positionCaseInsensitiveUTF8(key, " + prefix + ") = 1 OR positionCaseInsensitiveUTF8(name, " + prefix + ") = 1)"
	}
	if after := request.After; after != nil {
		last = *after
		where += " AND received_at <= " + a.Time(after.AsOf)
		having += " AND place > (-toInt64(" + a.Number(after.Count) + "), unhex(" + a.Text(hex.EncodeToString(after.KeyStart)) + "), " + a.Number(after.KeyHash) + ", " + a.Text(after.Tenant) + ", " + a.Text(after.EntityType) + ")"
	}
	sql := "WITH (" + order + ") AS place SELECT " + tenantSQL(v, request.Field) + " AS tenant, " + typeSQL(request.Field) + " AS type, " +
		scope.KeySQL(a, request.Field) + " AS key, " + nameSQL(a, request.Field) + " AS name, count() AS n, hash FROM " +
		v.Table + " WHERE " + where + " GROUP BY tenant, type, key HAVING " + having + " ORDER BY place LIMIT " + a.Number(uint64(request.Limit+1))
	var (
		facet facets.Facet
		hash  uint64
		found int
	)
	err = v.Server.Each(ctx, a, sql, []any{&facet.Tenant, &facet.EntityType, &facet.Key, &facet.Name, &facet.Count, &hash}, func() error {
		found++
		if found > request.Limit {
			next = &last
			return nil
		}
		last.Count, last.KeyStart, last.KeyHash = facet.Count, []byte(facet.Key[:min(len(facet.Key), facets.SortedKeyBytes)]), hash
		last.Tenant, last.EntityType = facet.Tenant, facet.EntityType
		return visit(facet)
	})
	return next, err
}

// tenantSQL returns the tenant where a field's values count apart for each, or else an empty text.
func tenantSQL(v scope.View, field filter.Field) string {
	if v.AcrossTenants() && field.PerTenant() {
		return "concat(tenant_id, '')"
	}
	return "''"
}

// typeSQL returns what tells apart the entities with one id, or else an empty text.
func typeSQL(field filter.Field) string {
	if field == filter.EntityID {
		return "concat(entity_type, '')"
	}
	return "''"
}

// nameSQL returns the latest name of a user or an entity. Of two at one instant the greater wins, as in stats.
func nameSQL(a *conn.Args, field filter.Field) string {
	name := map[filter.Field]string{filter.UserID: "user_name", filter.EntityID: "arrayElement(" + scope.ValuesSQL(a, filter.EntityName) + ", 1)"}[field]
	if name == "" {
		return "''"
	}
	return "maxIf((created_at, " + name + "), " + name + " != '').2"
}
