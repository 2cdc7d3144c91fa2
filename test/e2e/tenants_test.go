package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/test/harness"
)

func TestManyTenantsAreChangedAtOnceOrNotAtAll(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	put := func(body string) harness.Response { return a.Platform(t).Do("PUT", "/admin/tenants", body) }
	a.As(t, "busy").Send(aged(200))
	refused := put(`[{"id":"a","plan":"pro"}, {"id":"b","plan":"gold"}, {"plan":"pro"}, {"id":"a"}, {"id":"c","plan":"pro","retentionDays":5}, 7, {"id":"d","days":5}]`).Expect(t, 400)
	require.Equal(t, "[1,2,3,4,5,6]", refused.Text("rejected.#.index"))
	require.Contains(t, refused.Text("error.message"), `entry 1: plan "gold" is unknown`)
	put(`{"id":"a"}`).Expect(t, 400)
	put("["+strings.Repeat(`{"id":"a"},`, limits.TenantChanges)+`{"id":"a"}]`).Expect(t, 413)
	require.Equal(t, []string{"busy"}, a.Platform(t).IDs("/admin/tenants"))
	require.Equal(t, "[]", put(`[]`).Expect(t, 200).Text("items"))

	const body = `[{"id":"z","plan":"free"}, {"id":42,"plan":"enterprise","legalHold":true}, {"id":"busy","plan":"pro"}]`
	answer := put(body).Expect(t, 200)
	require.Equal(t, `[["z",7,false],["42",365,true],["busy",365,false,90]]`, answer.Text("items.#.[id,retentionDays,legalHold,pending.retentionDays]"))
	require.Equal(t, answer.Body, put(body).Expect(t, 200).Body)
	require.Len(t, a.For(t, "busy").IDs("/audit/logs?action=tenant.updated"), 1)
	for _, name := range []string{"z", "42", "busy"} {
		a.Verify(t, name)
	}
}

func TestSyncReadsTenantsHoweverTheyWereSaved(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	for i, file := range []string{
		`[{"id":"#a","plan":"pro"},` + "\n" + `{"id":"#b","retentionDays":730,"legalHold":true}]`,
		`{"id":"#a","plan":"pro"}` + "\n" + `{"id":"#b","retentionDays":730,"legalHold":true}`,
		"id,plan,retentionDays,legalHold\n#a,pro,,\n#b,,730,true\n",
		"\uFEFFsep=;\r\nTenant ID;Plan;retention_days;Legal Hold;\r\n #a ;pro; ;;\r\n;;;;\r\n\"#b\";;730.0;YES;\r\n",
	} {
		prefix := fmt.Sprint("t", i)
		require.Contains(t, a.MustCLI(t, "tenant", "sync", harness.File(t, "tenants", strings.ReplaceAll(file, "#", prefix))).Stdout, "Synced 2 tenants")
		require.Equal(t, `["pro",90,false]`, a.Platform(t).Get("/admin/tenants/"+prefix+"a").Text("[plan,retentionDays,legalHold]"))
		require.Equal(t, `["enterprise",730,true]`, a.Platform(t).Get("/admin/tenants/"+prefix+"b").Text("[plan,retentionDays,legalHold]"))
	}
	for file, said := range map[string]string{
		"id,plan\nfine,pro\nbad,gold\n": `tenants:3: plan "gold" is unknown`, "name,plan\nfine,pro\n": "no header with a column id", "id,retentionDays\nfine,a year\n": "tenants:2: retentionDays must be",
	} {
		outcome := a.CLI(t, "tenant", "sync", harness.File(t, "tenants", file))
		require.Equal(t, 1, outcome.Code)
		require.Contains(t, outcome.Stderr, said)
	}
	a.Platform(t).Do("GET", "/admin/tenants/fine", "").Expect(t, 404)
}
