package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// sealedLog gives a tenant three days of three events, under three seals.
func sealedLog(t *testing.T, a *harness.Annals, name string) {
	for round := range 3 {
		var events []string
		for _, age := range []int{40, 20, 10} {
			events = append(events, quote(object{"id": fmt.Sprint(age, "-", round), "action": "x", "createdAt": harness.DaysAgo(age), "after": object{"n": round}}))
		}
		a.As(t, name).Send(events...)
		a.AwaitSealed(t, name)
	}
}

func TestVerifyNamesTheDayOfAnyTamperingBySQL(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--seal-interval=200ms")
	sql := a.SQL(t)
	remove := func(where string) string { return "ALTER TABLE audit_logs DELETE WHERE tenant_id = $1 AND " + where }
	add := func(id, changes string) string {
		return "INSERT INTO audit_logs SELECT * REPLACE (" + changes + ") FROM (SELECT * FROM audit_logs WHERE tenant_id = $1 AND id = '" + id + "')"
	}
	// Columns of the keys cannot be updated, so the row is written anew.
	rewrite := func(changes string) []string {
		return []string{add("20-1", changes+", 'forged' AS words"), remove("id = '20-1' AND words != 'forged'")}
	}
	type attack struct {
		age        int
		statements []string
	}
	attacks := map[string]attack{
		"createdAt":  {20, rewrite("created_at + INTERVAL 1 MICROSECOND AS created_at")},
		"receivedAt": {20, rewrite("received_at - INTERVAL 1 SECOND AS received_at")},
		"tenantId":   {20, rewrite("'elsewhere' AS tenant_id")},
		"success":    {20, rewrite("false AS success")},
		"id":         {20, rewrite("'other' AS id")},
		"reorder":    {20, rewrite("position - 16384 * 1000 AS position")},
		"reposition": {20, rewrite("position + 1 AS position")},
		"insert":     {20, []string{add("20-1", "'new' AS id, position + 5 AS position")}},
		"new-day":    {30, []string{add("20-1", "created_at - INTERVAL 10 DAY AS created_at, expires_on AS expires_on")}},
		"oldest":     {40, []string{remove("id = '40-0'")}},
		"middle":     {20, []string{remove("id = '20-1'")}},
		"newest":     {10, []string{remove("id = '10-2'")}},
		"whole-day":  {20, []string{remove("id LIKE '20-%'")}},
		"first-seal": {40, []string{"ALTER TABLE seals DELETE WHERE tenant_id = $1 AND number = 1"}},
		"mid-seal":   {20, []string{"ALTER TABLE seals DELETE WHERE tenant_id = $1 AND number = 2"}},
		"last-seal":  {0, []string{"ALTER TABLE seals DELETE WHERE tenant_id = $1 AND number = 3", remove("id LIKE '%-2'")}},
		"edit-seal":  {0, []string{`ALTER TABLE seals UPDATE seal = replace(seal, '"days":365', '"days":15') WHERE tenant_id = $1`}},
		"registry":   {40, []string{`INSERT INTO tenants SELECT tenant_id, revision + 9, replace(policy, '365', '30'), layout FROM tenants WHERE tenant_id = $1`}},
	}
	texts := []string{"user_id", "user_name", "action", "entity_type", "entity_id", "failure_reason", "ip_address", "user_agent", "country", "city", "request_id"}
	for _, column := range texts[:harness.Size(1, len(texts))] {
		attacks[column] = attack{20, rewrite("'forged' AS " + column)}
	}
	for _, column := range []string{"before", "after", "diff", "metadata"}[:harness.Size(1, 4)] {
		attacks[column] = attack{20, rewrite(`concat(char(123), '"n":9', char(125)) AS ` + column)}
	}
	t.Run("each", func(t *testing.T) {
		for name, attack := range attacks {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				sealedLog(t, a, name)
				for _, statement := range attack.statements {
					sql.Exec(t, statement, name)
				}
				outcome := a.CLI(t, "verify", "--tenant", name)
				require.Equal(t, 1, outcome.Code, outcome.String())
				require.Contains(t, outcome.Stdout, harness.DaysAgo(attack.age)[:10]+":")
			})
		}
	})
	sealedLog(t, a, "untouched")
	require.Contains(t, a.Verify(t, "untouched"), "9 verified, 0 expired, 0 not yet sealed")

	// A collector that starts over must not sign what was done to the registry.
	a.Restart(t)
	a.Change(t, "registry", `{"plan":"starter","graceDays":0}`)
	require.Equal(t, 1, a.CLI(t, "verify", "--tenant=registry").Code)
	require.Contains(t, a.Log(), "is not the one that was sealed")
}

func TestARollBackHaltsSealingAndACheckpointExposesIt(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, harness.NewDatabase(t), "--seal-interval=200ms")
	sealedLog(t, a, "acme")
	checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", a.As(t, "acme").Get("/audit/checkpoint").Text("@pretty"))
	a.Stop()
	a.SQL(t).Exec(t, "ALTER TABLE seals DELETE WHERE number > 2")
	a.SQL(t).Exec(t, "ALTER TABLE audit_logs DELETE WHERE id LIKE '%-2'")
	a.Restart(t)
	a.As(t, "acme").Send(`{"action":"later"}`)
	require.Contains(t, a.CLI(t, "verify", "--tenant=acme").Stdout, "3 seals were signed, and the chain ends at seal 2")

	a.MustCLI(t, "tenant", "resume", "acme", "--subject=ops")
	require.Contains(t, a.Verify(t, "acme"), `"ops" resumed sealing`)
	require.Len(t, a.As(t, "acme").IDs("/audit/logs?action=tenant.sealing_resumed"), 1)
	outcome := a.CLI(t, "verify", "--tenant=acme", checkpoint)
	require.Equal(t, 1, outcome.Code)
	require.Contains(t, outcome.Stdout, harness.DaysAgo(0)[:10]+": seal 3 is not the checkpoint's")
}

func TestExpiryIdlenessLateEventsAndKeyRotationRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--seal-interval=200ms")
	sealedLog(t, a, "acme")
	checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", a.As(t, "acme").Get("/audit/checkpoint").Body)
	oldKeys, newKey := harness.File(t, "old.json", a.With(t, "").Get("/audit/keys").Body), filepath.Join(t.TempDir(), "key.pem")
	a.MustCLI(t, "keygen", newKey)
	a.Restart(t, "--signing-key", newKey, "--retired-keys", oldKeys)
	require.Len(t, a.With(t, "").Get("/audit/keys").Texts("keys"), 2)
	a.As(t, "acme").Send(aged(40))
	require.Contains(t, a.Verify(t, "acme"), "10 verified, 0 expired")
	require.Equal(t, 2, a.CLI(t, "verify", "--tenant=acme", "--keys", oldKeys).Code)

	a.SetClock(t, 330*day)
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme", checkpoint).Stdout, "4 expired")
	// A checker whose own clock says otherwise does not take the service's word.
	require.Equal(t, 1, harness.Run(t, a.Env()[:2], "verify", "--tenant=acme").Code)
}

// rezip returns a zip with one of its files edited or, for a new name, added.
func rezip(t *testing.T, original, name string, edit func(string) string) string {
	archive, err := zip.NewReader(strings.NewReader(original), int64(len(original)))
	require.NoError(t, err)
	files := map[string]string{name: ""}
	for _, file := range archive.File {
		content, err := fs.ReadFile(archive, file.Name)
		require.NoError(t, err)
		files[file.Name] = string(content)
	}
	files[name] = edit(files[name])
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, content := range files {
		entry, _ := w.Create(name)
		_, _ = io.WriteString(entry, content)
	}
	require.NoError(t, w.Close())
	return out.String()
}

func TestEvidenceIsCheckedOffline(t *testing.T) {
	c := newTenant(t)
	sealedLog(t, service(), c.Tenant)
	keys := "--keys=" + harness.File(t, "keys.json", c.Get("/audit/keys").Body)
	check := func(code int, said, file string, flags ...string) {
		t.Helper()
		outcome := harness.Run(t, nil, append([]string{"verify", harness.File(t, "e.zip", file)}, flags...)...)
		require.Equal(t, code, outcome.Code, outcome.String())
		require.Contains(t, outcome.String(), said)
	}
	replace := func(old, with string) func(string) string {
		return func(text string) string { return strings.Replace(text, old, with, 1) }
	}
	whole, middle := c.Get("/audit/export?format=evidence").Body, harness.DaysAgo(20)[:10]
	check(0, "9 verified", whole, keys)
	check(0, "9 verified", rezip(t, whole, "events.ndjson", replace("", "")), keys)
	check(0, "3 verified", c.Get("/audit/export?format=evidence&dateFrom="+middle+"&dateTo="+middle).Body, keys)
	partial := c.Get("/audit/export?format=evidence&action=x").Body
	check(2, "--allow-partial", partial, keys)
	check(0, "not proven complete", partial, keys, "--allow-partial")
	check(1, "events.ndjson", rezip(t, partial, "events.ndjson", replace("20-1", "20-9")), keys, "--allow-partial")

	check(1, middle+":", rezip(t, whole, "events.ndjson", replace("20-1", "20-9")), keys)
	check(1, "events.ndjson", rezip(t, whole, "events.ndjson", replace("\n", "\r\n")), keys)
	check(1, "positions.txt", rezip(t, whole, "positions.txt", replace("1", "2")), keys)
	check(1, "seals.ndjson", rezip(t, whole, "seals.ndjson", replace(`"count":1`, `"count":2`)), keys)
	check(1, "seals.ndjson", rezip(t, whole, "seals.ndjson", replace(`"kid":"`, `"kid":"x`)), keys)
	check(1, "manifest.json", rezip(t, whole, "manifest.json", replace(`"count":9`, `"count":8`)), keys)
	check(1, "added", rezip(t, whole, "notes.txt", replace("", "hello")), keys)

	check(2, "not a zip", whole[:len(whole)/2], keys)
	check(2, "damaged", whole[:100]+"xxxx"+whole[104:], keys)
	check(2, "not Annals evidence", rezip(t, "PK\x05\x06"+strings.Repeat("\x00", 18), "other.txt", replace("", "")), keys)
	check(2, "--keys", whole)
	check(2, "not among those given", whole, `--keys=`+harness.File(t, "wrong.json", `{"keys":[{"crv":"Ed25519","x":"`+strings.Repeat("A", 43)+`"}]}`))
	require.Equal(t, 2, harness.Run(t, nil, "verify", "--token=x", "--url=http://"+harness.FreeAddress()).Code)
}
