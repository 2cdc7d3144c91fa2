package defaults

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func load(t *testing.T, c *harness.Client, content string, flags ...string) harness.Outcome {
	return service().CLI(t, append([]string{"import", harness.File(t, "log", content), "--tenant", c.Tenant}, flags...)...)
}

func TestRecordsWithNoTimeAreRefused(t *testing.T) {
	c := newTenant(t)
	table := "action,Happened On\nx," + harness.DaysAgo(3) + "\n"
	requireFails(t, load(t, c, table), 1, "--map 'Happened On=createdAt'", "--dated-now")
	requireFails(t, load(t, c, `{"action":"x","n":1790000000,"info":{"at":"`+harness.DaysAgo(3)+`"}}`), 1, "--map info.at=createdAt")
	require.Empty(t, c.IDs("/audit/logs?action=x"))
	requireFails(t, load(t, c, table, "--map", "Happened On=createdAt"), 0, "1 new")
	requireFails(t, load(t, c, "action\nx\n", "--dated-now"), 0, "1 new")
}

func dated(members string) string {
	return fmt.Sprintf(`{"createdAt":%q,%s}`, harness.DaysAgo(3), members)
}

func TestAConflictFailsAnImport(t *testing.T) {
	c := newTenant(t)
	requireFails(t, load(t, c, dated(`"id":"1","action":"x"`)+dated(`"id":"1","action":"y"`)), 1, "1 conflict")
}

func TestARecordOfAnotherTenantIsRefused(t *testing.T) {
	c := newTenant(t)
	other := newName()
	requireFails(t, load(t, c, dated(`"action":"x","tenantId":"`+other+`"`)), 1, "--into "+c.Tenant)
	require.Empty(t, service().For(t, other).IDs("/audit/logs"))
}

func TestNoEncodingIsGuessed(t *testing.T) {
	c := newTenant(t)
	table := "action,userName,createdAt\nx,\xa3ukasz," + harness.DaysAgo(3) + "\n"
	requireFails(t, load(t, c, table), 1, "--encoding")
	requireFails(t, load(t, c, "a\x00c\x00t\x00i\x00o\x00n\x00\n\x00"), 1, "--encoding")
	requireFails(t, load(t, c, table, "--encoding=windows-1250"), 0)
	require.Equal(t, []string{"Łukasz"}, c.Get("/audit/logs?action=x").Texts("items.#.userName"))
}

func TestASavedPageOfAnyAPIIsRead(t *testing.T) {
	c := newTenant(t)
	record := func(id string) string { return dated(`"id":"` + id + `","action":"x","items":[{"n":1}]`) }
	pages := `{"object":"list","errors":[],"data":[` + record("1") + "," + record("2") + `],"list_metadata":{"after":"b"}}` + "\n" +
		`{"entries":[` + record("3") + `],"next_page":null,"links":[{"rel":"self"}]}{"results":[],"cursor":""}` + record("4")
	requireFails(t, load(t, c, pages), 0, "4 new")
	require.ElementsMatch(t, []string{"1", "2", "3", "4"}, c.IDs("/audit/logs?action=x"))
}

func TestAMapSetsAConstantAndTranslatesValues(t *testing.T) {
	c := newTenant(t)
	when := harness.DaysAgo(3)
	coded := fmt.Sprintf("op,when\n1,%s\n2,%[1]s\n9,%[1]s\n", when)
	requireFails(t, load(t, c, coded, "--map", "op=action,when=createdAt,action:1=create,action:2=update,entityType:=invoice"), 0, `no translation for the action "9"`)
	require.Equal(t, []string{"entity.created", "entity.updated", "9"}, c.Get("/audit/logs?entityType=invoice&order=asc").Texts("items.#.action"))
	for _, action := range []string{"login", "logout"} {
		requireFails(t, load(t, c, "Report\nuser,time\nana,"+when+"\n", "--map", "user=userId,action:="+action), 0, "1 new")
	}
	require.Len(t, c.IDs("/audit/auth?userId=ana"), 2)
}

func TestTenantsAreSyncedFromFilesAsPeopleSaveThem(t *testing.T) {
	c := newTenant(t)
	for file, want := range map[string]string{
		"Tenant ID;Plan\r\n" + c.Tenant + "; Enterprise \r\n":                            `["enterprise",false]`,
		`{"tenants":[{"tenant_id":"` + c.Tenant + `","Plan":"PRO","legal_hold":"yes"}]}`: `["pro",true]`,
	} {
		name := newName()
		service().MustCLI(t, "tenant", "sync", harness.File(t, "tenants", strings.ReplaceAll(file, c.Tenant, name)))
		require.Equal(t, want, service().Platform(t).Get("/admin/tenants/"+name).Get("[plan,legalHold]").Raw)
	}
}
