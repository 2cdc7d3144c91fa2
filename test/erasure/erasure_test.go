// Package erasure tests erasing from a tenant's events, and deleting a tenant.
package erasure

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const marker = "zqxmarker"

// marked has the marker wherever the event of a user can.
func marked(id string, age int) string {
	return fmt.Sprintf(`{"id":%q,"action":"update","createdAt":%q,"userId":"u-%[3]s","userName":"Ana %[3]s","ip":"%[3]s.example","userAgent":"%[3]s/1",`+
		`"location":{"country":"ES","city":"%[3]s"},"entityType":"invoice","entityId":"inv-1","before":{"mail":"%[3]s@a.example"},"after":{"mail":"%[4]s@b.example"},"note":{"%[3]s":"to %[3]s"}}`,
		id, harness.DaysAgo(age), marker, strings.ToUpper(marker))
}

func plain(i int) string {
	return fmt.Sprintf(`{"id":"p%d","action":"update","createdAt":%q,"userId":"bo","userName":"Bo","after":{"n":9007199254740993}}`, i, harness.DaysAgo(1+i%60))
}

const eraseMarker = `{"reason":"ticket 4411","userId":"u-` + marker + `","values":["` + marker + `"]}`

func holdsMarker(text string) bool { return strings.Contains(strings.ToLower(text), marker) }

// routesWithMarker returns those whose answer holds it.
func routesWithMarker(c *harness.Client) (found []string) {
	for _, path := range markedRoutes {
		if holdsMarker(c.Get(path).Body) {
			found = append(found, path)
		}
	}
	return found
}

var markedRoutes = []string{
	"/audit/logs?limit=1000", "/audit/logs/m1", "/audit/logs?search=" + marker, "/audit/entity/invoice/inv-1", "/audit/user/u-" + marker,
	"/audit/stats", "/audit/facets?field=userName", "/audit/facets?field=after.mail", "/audit/feed?limit=1000", "/admin/rejected",
	"/audit/export?format=csv", "/audit/export?format=ndjson", "/audit/export?format=json",
}

// storesWithMarker returns the tables, projections and indexes that hold it.
func storesWithMarker(t *testing.T, sql harness.SQL) (found []string) {
	list := func(query string) []string {
		return strings.Fields(sql.Value(t, "SELECT arrayStringConcat(groupArray(source), ' ') FROM ("+query+" ORDER BY 1)"))
	}
	sources := list("SELECT name AS source FROM system.tables WHERE database = currentDatabase() AND engine LIKE '%MergeTree'")
	sources = append(sources, list("SELECT format('mergeTreeProjection({},{},{})', database, table, name) AS source FROM system.projections WHERE database = currentDatabase()")...)
	sources = append(sources, list("SELECT format('mergeTreeTextIndex({},{},{})', database, table, name) AS source FROM system.data_skipping_indices WHERE database = currentDatabase() AND type = 'text'")...)
	for _, source := range sources {
		if sql.Value(t, "SELECT countIf(positionCaseInsensitive(toString(tuple(*)), ?) > 0) FROM "+source, marker) != "0" {
			found = append(found, source)
		}
	}
	return found
}

func TestOncePurgedAValueIsNowhereAndAllElseIsAsItWas(t *testing.T) {
	t.Parallel()
	server := harness.StartNATS(t, harness.FreeAddress(), "")
	a := harness.Serve(t, "--move-cleanup-delay=1s", "--nats-url", server.Address)
	a.KeepReplacedParts(t, 480)
	acme, other, sql := a.For(t, "acme"), a.For(t, "other"), a.SQL(t)
	acme.Fill(200, plain)
	other.Fill(20, plain)
	acme.Send(marked("m1", 40), marked("m2", 2))
	js := harness.JetStream(t, a.NATSURL)
	for _, refused := range []string{`{"userName":"` + marker + `"}`, `{"userName":"Bo"}`} {
		_, err := js.Publish(t.Context(), "audit.events.acme", []byte(refused))
		require.NoError(t, err)
	}
	acme.Send(plain(200))
	untouched := func() []string {
		return []string{acme.Get("/audit/export?format=ndjson&userId=bo").Body, other.Get("/audit/export?format=ndjson&userId=bo").Body}
	}
	before := untouched()
	// Asked again, stats are kept.
	for range 3 {
		require.Equal(t, markedRoutes, routesWithMarker(acme))
	}
	stores := strings.Join(storesWithMarker(t, sql), " ")
	for _, kind := range []string{"audit_logs", "rejected_events", "mergeTreeProjection", "mergeTreeTextIndex"} {
		require.Contains(t, stores, kind)
	}
	cursor := acme.Get("/audit/logs?order=asc&action=update&limit=100").Text("nextCursor")
	rest, polled := acme.IDs("/audit/logs?order=asc&action=update")[100:], acme.Get("/audit/feed?cursor=now").Text("nextCursor")

	require.Equal(t, "2", a.Platform(t).Do("POST", "/admin/tenants/acme/erasures?dryRun=true", eraseMarker).Expect(t, 200).Text("events"))
	require.Empty(t, a.Platform(t).Get("/admin/tenants/acme/erasures").Texts("items"))
	id := a.Erase(t, "acme", eraseMarker)
	stream, err := js.Stream(t.Context(), queue.StreamName)
	require.NoError(t, err)
	requestSequence := stream.CachedInfo().State.LastSeq
	oldParts := sql.Value(t, "SELECT groupArray(name) FROM (SELECT DISTINCT _part AS name FROM audit_logs WHERE id IN ('m1', 'm2') AND generation = 0)")
	require.Equal(t, `["tester","ticket 4411",2]`, a.AwaitErasure(t, "acme", id, "applied").Get("[by,reason,events]").Raw)
	require.Empty(t, routesWithMarker(acme))

	harness.Await(t, "only replaced parts hold it", func() bool { return len(storesWithMarker(t, sql)) == 0 })
	onDisk := "SELECT count() FROM system.parts WHERE database = currentDatabase() AND table = 'audit_logs' AND name IN " + oldParts
	require.NotEqual(t, "0", sql.Value(t, onDisk))
	require.Equal(t, "applied", a.AwaitErasure(t, "acme", id, "applied").Text("state"))
	a.KeepReplacedParts(t, 0)
	require.False(t, holdsMarker(a.AwaitErasure(t, "acme", id, "purged").Body))
	require.Equal(t, "0", sql.Value(t, onDisk))
	require.Empty(t, storesWithMarker(t, sql))
	for sequence := range requestSequence {
		_, err := stream.GetMsg(t.Context(), sequence+1)
		require.Error(t, err, "message %d is still queued", sequence+1)
	}
	require.False(t, holdsMarker(a.Log()))

	require.Equal(t, before, untouched())
	require.Equal(t, rest, acme.Get("/audit/logs?order=asc&action=update&limit=1000&cursor="+cursor).Texts("items.#.id"))
	require.Equal(t, []string{"tenant.erasure"}, acme.Get("/audit/feed?not.action=bulk.export&cursor="+polled).Texts("items.#.action"))
	require.Equal(t, `[203,2]`, acme.Get("/audit/stats?action=update").Get("[total,uniqueUsers]").Raw)
	require.Equal(t, []string{`{"userName":"Bo"}`, "[ERASED]"}, acme.Get("/admin/rejected").Texts("items.#.payload"))
	erased := acme.Get("/audit/logs/m1")
	require.Equal(t, id, erased.Text("metadata.annals.erasure"))
	require.Equal(t, "[ERASED]@b.example", erased.Text("changes.after.mail"))
	require.Equal(t, []string{"m2", "m1"}, acme.IDs("/audit/user/"+erased.Text("userId")))

	// A sender's retry must not bring it back, here or among the rejected.
	acme.Send(marked("m1", 40))
	require.Empty(t, routesWithMarker(acme))
	require.Contains(t, a.Verify(t, "acme"), `"tester" had 2 events erased`)
}

func TestVerifyAcceptsErasuresAndNoEditThatPosesAsOne(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	sql := a.SQL(t)
	const current = "tenant_id = $1 AND generation > 0 AND "
	replace := func(id, source, changes string) []string {
		return []string{
			"INSERT INTO audit_logs SELECT * REPLACE (" + changes + ", 'forged' AS words) FROM (SELECT * FROM audit_logs WHERE tenant_id = $1 AND id = '" + id + "' AND " + source + ")",
			"ALTER TABLE audit_logs DELETE WHERE " + current + "id = '" + id + "' AND words != 'forged'",
		}
	}
	const generation = "(SELECT max(generation) FROM audit_logs WHERE tenant_id = $1)"
	attacks := map[string]func(sealedLeaf string) []string{
		"altered-further": func(string) []string { return replace("m1", "generation > 0", "'Eva' AS user_name") },
		"posing": func(sealedLeaf string) []string {
			return replace("p1", "generation > 0", "'' AS user_name, concat(' ', toString(generation), ':"+sealedLeaf+"') AS rewrites")
		},
		"posing-as-another-pass": func(sealedLeaf string) []string {
			return replace("p1", "generation > 0", "'' AS user_name, ' 99:"+sealedLeaf+"' AS rewrites")
		},
		"seal-dropped": func(string) []string {
			return []string{`ALTER TABLE seals DELETE WHERE tenant_id = $1 AND seal LIKE '%"erased"%'`}
		},
		"rewrites-dropped": func(string) []string { return replace("m1", "generation > 0", "'' AS rewrites") },
		"put-back":         func(string) []string { return replace("m1", "generation = 0", generation+" AS generation") },
	}
	keys := "--keys=" + harness.File(t, "keys.json", a.With(t, "").Get("/audit/keys").Body)
	for name, attack := range attacks {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := a.As(t, name)
			c.Send(marked("m1", 2), plain(1), plain(2))
			a.AwaitSealed(t, name)
			checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", c.Get("/audit/checkpoint").Body)
			earlier := harness.File(t, "earlier.zip", c.Get("/audit/export?format=evidence").Body)
			line := strings.TrimSpace(c.Get("/audit/export?format=ndjson&id=p1").Body)
			a.AwaitErasure(t, name, a.Erase(t, name, eraseMarker), "applied")
			a.MustCLI(t, "verify", earlier, keys, checkpoint)
			require.Contains(t, a.MustCLI(t, "verify", "--tenant", name, keys, checkpoint).Stdout, `for "ticket 4411"`)

			for _, statement := range attack(sql.Value(t, "SELECT lower(hex(SHA256(concat(char(0), ?))))", line)) {
				sql.Exec(t, statement, name)
			}
			outcome := a.CLI(t, "verify", "--tenant", name)
			require.Equal(t, 1, outcome.Code, outcome.String())
		})
	}
}

func TestWhatTheReleaseStoredCanBeErased(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	release := harness.Released(t, harness.Release1)
	a := harness.ServeBinary(t, release.Binary, "")
	acme := a.As(t, "acme")
	acme.Send(marked("m1", 40), plain(1))
	a.As(t, "other").Send(plain(1))
	a.AwaitSealed(t, "acme")
	a.AwaitSealed(t, "other")
	checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", acme.Get("/audit/checkpoint").Body)
	a.Args[0] = harness.Binary()
	a.Restart(t)

	said := a.MustCLI(t, "erase", "--tenant=acme", "--reason=ticket 1", "--user-id=u-"+marker, "--value", marker, "--yes", "--wait").Stdout
	require.Contains(t, said, "1 events were changed")
	require.Empty(t, routesWithMarker(a.For(t, "acme")))
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme", checkpoint).Stdout, "1 of the verified events have been erased")
	for tenant, code := range map[string]int{"acme": 2, "other": 0} {
		outcome := harness.RunBinary(t, release.Binary, a.Env(), "verify", "--tenant", tenant)
		require.Equal(t, code, outcome.Code, outcome.String())
	}
}
