package erasure

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestATenantIsDeletedAfterItsGraceAndStaysSo(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=1s")
	a.KeepReplacedParts(t, 0)
	acme, operator, sql, js := a.As(t, "acme"), a.Platform(t), a.SQL(t), harness.JetStream(t, a.NATSURL)
	acme.Send(marked("m1", 3), plain(1))
	a.As(t, "other").Send(plain(1))
	_, err := js.Publish(t.Context(), "audit.events.acme", []byte(`{"userName":"`+marker+`"}`))
	require.NoError(t, err)
	link := acme.Do("POST", "/audit/export/link?format=ndjson", "").Text("url")

	for _, undo := range []string{`{"cancelDeletion":true}`, `{"legalHold":true}`} {
		asked := operator.Do("DELETE", "/admin/tenants/acme", "").Expect(t, 202)
		require.Equal(t, "deleting", asked.Text("state"))
		require.WithinDuration(t, time.Now().AddDate(0, 0, 7), asked.Get("deleteAt").Time(), time.Hour)
		require.Empty(t, a.Change(t, "acme", undo).Text("deleteAt"))
	}
	require.Empty(t, a.Change(t, "acme", `{"legalHold":false}`).Text("deleteAt"))
	require.Contains(t, a.MustCLI(t, "tenant", "delete", "acme", "--grace-days=2", "--yes", "--subject=ops").Stdout, "will be deleted at")
	a.SetClock(t, 47*time.Hour)
	acme.Send(plain(2))
	require.Len(t, acme.IDs("/audit/logs?action=update"), 3)
	a.Verify(t, "acme")

	a.SetClock(t, 49*time.Hour)
	harness.Await(t, "it is deleted", func() bool { return operator.Get("/admin/tenants/acme").Text("state") == "deleted" })
	for _, path := range []string{"/audit/logs", "/audit/logs/m1", "/audit/stats", "/audit/facets?field=id", "/audit/feed", "/audit/export", "/audit/tenant", "/audit/checkpoint"} {
		require.Equal(t, "tenant_deleted", acme.Do("GET", path, "").Expect(t, 410).Text("error.code"), path)
	}
	a.With(t, "").Do("GET", link, "").Expect(t, 410)
	operator.Do("PUT", "/admin/tenants/acme", `{"cancelDeletion":true}`).Expect(t, 410)
	operator.Do("PUT", "/admin/tenants", `[{"id":"acme","plan":"pro"}]`).Expect(t, 400)
	operator.Do("POST", "/admin/tenants/acme/erasures", eraseMarker).Expect(t, 410)
	require.Equal(t, []string{"other"}, a.For(t, "*").Get("/audit/logs").Texts("items.#.tenantId"))
	require.Equal(t, "['other']", sql.Value(t, "SELECT groupUniqArray(tenant_id) FROM audit_events"))
	harness.Await(t, "its rows are gone", func() bool {
		return sql.Value(t, "SELECT (SELECT count() FROM audit_logs WHERE tenant_id = 'acme') + (SELECT count() FROM rejected_events)") == "0"
	})
	require.Empty(t, storesWithMarker(t, sql))
	require.Equal(t, "('ops',true)", sql.Value(t, `SELECT JSON_VALUE(seal, '$.policy.deletion.by'), toBool(JSONExtractBool(seal, 'policy', 'deleted')) FROM seals WHERE tenant_id = 'acme' ORDER BY number DESC LIMIT 1`))

	a.Restart(t)
	require.Equal(t, "tenant_deleted", acme.Do("POST", "/audit/events", `{"action":"x"}`).Expect(t, 422).Text("rejected.0.code"))
	_, err = js.Publish(t.Context(), "audit.events.acme", []byte(`{"action":"x"}`))
	require.NoError(t, err)
	harness.Await(t, "it is set aside", func() bool { return a.For(t, "acme").Get("/admin/rejected").Text("items.0.code") == "tenant_deleted" })
	require.Equal(t, "0", sql.Value(t, "SELECT count() FROM audit_logs WHERE tenant_id = 'acme'"))
	a.Verify(t, "other")
}
