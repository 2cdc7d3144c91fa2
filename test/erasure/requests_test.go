package erasure

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestABadRequestChangesNothingAndQuotesNothing(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	a.As(t, "acme").Send(marked("m1", 1))
	for _, body := range []string{``, `{"reason":"r"}`, `{"values":["` + marker + `"]}`, `{"reason":"r","values":["a"]}`, `{"reason":"r","userId":"u","` + marker + `":1}`} {
		require.False(t, holdsMarker(a.Platform(t).Do("POST", "/admin/tenants/acme/erasures", body).Expect(t, 400).Body))
	}
	a.Platform(t).Do("POST", "/admin/tenants/acme/erasures?dryrun=true", eraseMarker).Expect(t, 400)
	a.Platform(t).Do("POST", "/admin/tenants/nobody/erasures", eraseMarker).Expect(t, 404)
	a.Platform(t).Do("DELETE", "/admin/tenants/nobody", "").Expect(t, 404)
	a.Platform(t).Do("GET", "/admin/tenants/acme/erasures/none", "").Expect(t, 404)

	erase := []string{"erase", "--tenant=acme", "--reason=r", "--entity=invoice/inv-1"}
	require.Contains(t, a.MustCLI(t, append(erase, "--dry-run")...).Stdout, "1 events of tenant acme would be changed")
	for _, unconfirmed := range [][]string{erase, {"tenant", "delete", "acme"}} {
		require.Contains(t, a.CLI(t, unconfirmed...).Stderr, "nothing was changed")
	}
	require.Equal(t, []string{"m1"}, a.As(t, "acme").IDs("/audit/logs"))
	require.Equal(t, []string{"acme"}, a.Platform(t).IDs("/admin/tenants"))
}

// pauseErasures asks for some, and places a hold before their pass can end.
func pauseErasures(t *testing.T, a *harness.Annals, bodies ...string) (ids []string) {
	sql := a.SQL(t)
	sql.Exec(t, "ALTER TABLE audit_logs ADD CONSTRAINT unerased CHECK rewrites = ''")
	for _, body := range bodies {
		ids = append(ids, a.Erase(t, "acme", body))
	}
	a.Change(t, "acme", `{"legalHold":true}`)
	sql.Exec(t, "ALTER TABLE audit_logs DROP CONSTRAINT unerased")
	return ids
}

func TestAHoldPausesErasuresWhichThenShareAPass(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	acme := a.As(t, "acme")
	acme.Send(marked("m1", 3), plain(1))
	ids := pauseErasures(t, a, eraseMarker, `{"reason":"second","values":["b.example"]}`)
	acme.Send(marked("later", 3))
	a.AwaitMoved(t, "acme")
	require.Equal(t, []string{"pending", "pending"}, a.Platform(t).Get("/admin/tenants/acme/erasures").Texts("items.#.state"))
	require.Equal(t, []string{"later", "m1"}, acme.IDs("/audit/user/u-"+marker))
	require.Equal(t, "legal_hold", a.Platform(t).Do("POST", "/admin/tenants/acme/erasures", eraseMarker).Expect(t, 409).Text("error.code"))
	a.Platform(t).Do("DELETE", "/admin/tenants/acme", "").Expect(t, 409)

	a.Change(t, "acme", `{"legalHold":false}`)
	a.AwaitErasure(t, "acme", ids[1], "applied")
	a.AwaitErasure(t, "acme", ids[0], "applied")
	require.Empty(t, acme.IDs("/audit/user/u-"+marker), "it covers what is dated before it, too")
	require.Equal(t, "[ERASED]@[ERASED]", acme.Get("/audit/logs/m1").Text("changes.after.mail"))
	require.Equal(t, "1", a.SQL(t).Value(t, `SELECT count() FROM seals WHERE seal LIKE '%"erased":%'`))

	// The proof holds through a second pass, a move and a restore.
	a.MustCLI(t, "erase", "--tenant=acme", "--reason=third", "--entity=invoice/inv-1", "--yes", "--wait")
	require.Equal(t, "null", acme.Get("/audit/logs/m1").Get("changes.after").Raw)
	require.Equal(t, []string{ids[0], ids[1]}, a.Platform(t).IDs("/admin/tenants/acme/erasures?order=asc&limit=1")[:2])
	require.Contains(t, a.MustCLI(t, "tenant", "erasures", "acme").Stdout, "third")
	a.Change(t, "acme", `{"retentionDays":900,"graceDays":0}`)
	a.AwaitMoved(t, "acme")
	require.Equal(t, 3, strings.Count(a.Verify(t, "acme"), "events erased"))
	place, restoredURL := filepath.Join(t.TempDir(), "backup"), harness.NewDatabase(t)
	a.MustCLI(t, "backup", place, "--clickhouse-url", a.ClickHouseURL)
	a.MustCLI(t, "restore", place, "--clickhouse-url", restoredURL)
	restored := harness.ServeOn(t, restoredURL, "--signing-key", filepath.Join(a.Dir, "signing-key.pem"))
	restored.MustCLI(t, "tenant", "resume", "acme")
	require.Equal(t, 3, strings.Count(restored.Verify(t, "acme"), "events erased"))
	require.Len(t, restored.Platform(t).IDs("/admin/tenants/acme/erasures"), 3)
}
