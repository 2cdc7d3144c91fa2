// Package released guards two promises: what a release stored opens in today's
// build, and programs written against a release go on working.
package released

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func invoice(i int) string {
	return fmt.Sprintf(`{"id":"e%d","action":"update","createdAt":%q,"userId":"u-%d","userName":"Ana Núñez","entityType":"invoice","entityId":"inv-%[1]d",`+
		`"ip":"203.0.113.%[3]d","requestId":"req-%[1]d","location":{"country":"ES","city":"Málaga"},"note":"line one\nline two 東京",`+
		`"before":{"status":"draft","n":9007199254740992},"after":{"status":"paid","n":9007199254740993,"password":"hush","link":"/r?token=hush","apiKeys":["hush"],"k":1,"k":2}}`, i, harness.DaysAgo(1+i%200), i%7)
}

// questions cover each way of reading a table.
var questions = []string{
	"/audit/logs?limit=1000&includeTotal=true", "/audit/logs?limit=7&order=asc", "/audit/user/u-3?", "/audit/entity/invoice/inv-12?", "/audit/logs?requestId=req-9",
	"/audit/logs?search=malaga+nunez+changed:status+old:draft+new:paid", "/audit/logs?search=inv-12", "/audit/logs?search=req-9", "/audit/logs?search=203.0.113.4",
	"/audit/logs?search=%22line+two%22+東京+invo*", "/audit/logs?search=-u-3+entity.updated", "/audit/logs?search=status",
	"/audit/stats?groupBy=userId&interval=week&tz=Europe/Madrid", "/audit/stats?search=paid", "/audit/export?format=csv", "/audit/export?format=ndjson",
}

func answers(c *harness.Client) map[string]string {
	bodies := map[string]string{}
	for _, question := range questions {
		bodies[question] = c.Get(question + "&action=update").Body
	}
	return bodies
}

func TestWhatTheReleaseStoredOpensToday(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, openStored)
}

func openStored(t *testing.T, release harness.Release) {
	a := harness.ServeBinary(t, release.Binary, "")
	acme := a.As(t, "acme")
	acme.Fill(300, invoice)
	acme.Send(strings.Replace(invoice(0), "Ana", "Eva", 1))
	a.As(t, "leaving").Send(invoice(150))
	pending := a.Change(t, "leaving", `{"plan":"pro"}`)
	require.Equal(t, "90", pending.Text("pending.retentionDays"))
	a.AwaitSealed(t, "acme")
	stored, rejected := answers(acme), a.Platform(t).Get("/admin/rejected").Body
	cursor := acme.Get("/audit/logs?action=update&order=asc&limit=298").Text("nextCursor")
	keys := "--keys=" + harness.File(t, "keys.json", acme.Get("/audit/keys").Body)
	checkpoint := "--checkpoint=" + harness.File(t, "checkpoint.json", acme.Get("/audit/checkpoint").Body)
	evidence := harness.File(t, "evidence.zip", acme.Get("/audit/export?format=evidence").Body)
	backup := t.TempDir()
	require.Zero(t, harness.RunBinary(t, release.Binary, nil, "backup", backup, "--data-dir", a.Dir).Code)
	queueBacklog(t, a)

	a.Args[0] = harness.Binary()
	a.Start()
	a.AwaitReady(t)
	a.As(t, "queued").Send(`{"id":"today","action":"x"}`)
	require.Equal(t, []string{"http", "nats", "today"}, a.As(t, "queued").IDs("/audit/logs?action=x&order=asc"))
	require.True(t, a.Platform(t).Get("/admin/tenants/queued").Get("legalHold").Bool(), "the queued hold was not placed")
	require.Equal(t, pending.Text("pending"), a.Platform(t).Get("/admin/tenants/leaving").Text("pending"))

	acme.Fill(300, invoice)
	require.Equal(t, stored, answers(acme), "events changed, or their repeats were stored")
	require.Equal(t, rejected, a.Platform(t).Get("/admin/rejected").Body)
	require.Equal(t, []string{"e0", "e200"}, acme.Get("/audit/logs?action=update&order=asc&cursor="+cursor).Texts("items.#.id"))
	a.MustCLI(t, "verify", evidence, keys, checkpoint)
	for _, tenant := range []string{"acme", "leaving", "queued"} {
		a.Verify(t, tenant)
	}
	require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme", keys, checkpoint).Stdout, "is intact")

	require.Contains(t, a.CLI(t, "lanes", "set", "16", "--data-dir", a.Dir).Stderr, "the embedded queue is in use")
	a.Stop()
	require.Contains(t, a.MustCLI(t, "lanes", "set", "16", "--data-dir", a.Dir).Stdout, "and had 4")
	require.Contains(t, a.MustCLI(t, "doctor", "--data-dir", a.Dir).Stdout, "it has 16 lanes")
	a.Restart(t)
	acme.Fill(300, invoice)
	require.Equal(t, stored, answers(acme), "events changed with the lanes")
	a.AwaitSealed(t, "acme")
	a.MustCLI(t, "verify", "--tenant=acme", keys, checkpoint)

	restored := restore(t, backup, a)
	require.Equal(t, stored, answers(restored.As(t, "acme")), "the backup has other events")
	require.Equal(t, rejected, restored.Platform(t).Get("/admin/rejected").Body)
	restored.MustCLI(t, "verify", "--tenant=acme", keys, checkpoint)
}

// restore stops a service, and resumes another with its key on a backup.
func restore(t *testing.T, backup string, old *harness.Annals) *harness.Annals {
	old.Stop()
	dir := t.TempDir()
	old.MustCLI(t, "restore", backup, "--data-dir", dir)
	restored := harness.ServeOn(t, "", "--data-dir", dir, "--signing-key", filepath.Join(old.Dir, "signing-key.pem"))
	restored.Dir = dir
	restored.Resume(t)
	return restored
}

// queueBacklog leaves each kind of message in the queue of a serve that has crashed.
func queueBacklog(t *testing.T, a *harness.Annals) {
	sql := a.SQL(t)
	sql.Exec(t, "ALTER TABLE tenants ADD CONSTRAINT closed CHECK tenant_id != 'queued'")
	a.As(t, "queued").Do("POST", "/audit/events", `{"id":"http","action":"x"}`).Expect(t, 202)
	js := harness.JetStream(t, a.NATSURL)
	sent, err := js.Publish(t.Context(), "audit.events.queued", []byte(`{"id":"nats","action":"x"}`))
	require.NoError(t, err)
	go a.Platform(t).Try("PUT", "/admin/tenants/queued", `{"legalHold":true}`)
	// Senders cannot see the stream, but a gap in its sequence shows the command.
	harness.Await(t, "the hold is queued", func() bool {
		previous := sent
		sent, err = js.Publish(t.Context(), "audit.events.queued", []byte(`{"action":"filler"}`))
		require.NoError(t, err)
		return sent.Sequence > previous.Sequence+1
	})
	require.Equal(t, "0", sql.Value(t, "SELECT count() FROM audit_logs WHERE tenant_id = 'queued'"))
	frozen := a.Arm(t, "batch-read.freeze")
	harness.Await(t, "the collector is frozen", frozen)
	sql.Exec(t, "ALTER TABLE tenants DROP CONSTRAINT closed")
	a.Kill()
}
