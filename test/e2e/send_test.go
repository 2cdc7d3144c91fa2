package e2e

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/test/harness"
)

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	w.Close()
	return out.String()
}

func TestAnEventComesBackInTheDocumentedShape(t *testing.T) {
	c := newTenant(t)
	at := harness.DaysAgo(1)[:10]
	c.Send(`{"id":"a/b é","user_id":17,"userName":"Ana","action":"UPDATE","entityType":"in voice","entityId":"x/1","ip":"203.0.113.9",
		"before":{"status":"draft"},"after":{"status":"paid"},"location":{"country":"MX"},"plan":"gold","createdAt":"` + at + ` 20:03:11.25+02"}`)
	got := c.Get("/audit/logs/a%2Fb%20%C3%A9")
	require.Equal(t, `{"id":"a/b é","tenantId":"`+c.Tenant+`","userId":"17","userName":"Ana","action":"entity.updated","entityType":"in voice","entityId":"x/1",`+
		`"success":true,"changes":{"before":{"status":"draft"},"after":{"status":"paid"},"diff":{"status":{"before":"draft","after":"paid"}}},`+
		`"metadata":{"ip":"203.0.113.9","userAgent":"","location":{"country":"MX"},"requestId":"","plan":"gold"},`+
		`"createdAt":"`+at+`T18:03:11.250000Z","receivedAt":"`+got.Text("receivedAt")+`"}`, got.Body)
	require.Equal(t, got.Body, c.Get("/audit/entity/in%20voice/x%2F1").Get("items.0").Raw)
	require.Equal(t, got.Body, c.Get("/audit/user/17").Get("items.0").Raw)
	require.Equal(t, "not_found", c.Do("GET", "/audit/logs/other", "").Expect(t, 404).Text("error.code"))
}

func TestBodiesAreToldApartByContent(t *testing.T) {
	c := newTenant(t)
	for body, count := range map[string]int{
		`{"action":"a"}`: 1, "[{\"action\":\"a\"},\n{\"action\":\"b\"}]": 2, "\uFEFF{\"action\":\"a\"}\r\n\r\n{\"action\":\"b\"}\r\n": 2,
		gzipped(strings.Repeat(`{"action":"a"}`+"\n", 10_000)): 10_000, "[]": 0,
	} {
		answer := c.Do("POST", "/audit/events", body, "Content-Type", "multipart/form-data; boundary=x").Expect(t, 202)
		require.Len(t, answer.Texts("ids"), count)
		require.Equal(t, "[]", answer.Text("rejected"))
	}
	c.Send(`{"action":"last"}`)
	require.EqualValues(t, 10_006, c.Get("/audit/logs?includeTotal=true").Get("total").Int())
}

func TestOneBadEventRefusesTheRequestUnlessPartial(t *testing.T) {
	c := newTenant(t)
	body := `{"id":"a","action":"x"}` + "\n" + `{"id":"b"}` + "\n{broken\n" + `{"action":"x","createdAt":"2001-01-01T00:00:00Z"}` + "\n" + `{"action":"x","createdAt":"2101-01-01T00:00:00Z"}`
	refused := c.Do("POST", "/audit/events", body).Expect(t, 422)
	require.Equal(t, "invalid_events", refused.Text("error.code"))
	require.Equal(t, []string{"missing_field", "invalid_json", "past_retention", "future_time"}, refused.Texts("rejected.#.code"))
	c.Send(`{"id":"z","action":"x"}`)
	require.Equal(t, []string{"z"}, c.IDs("/audit/logs"))

	partial := c.Do("POST", "/audit/events?partial=true&wait=true", body).Expect(t, 201)
	require.Equal(t, `["a",null,null,null,null]`, partial.Text("ids"))
	require.Equal(t, []string{"a", "z"}, c.IDs("/audit/logs"))
}

func TestRepeatsAreStoredOnceAndConflictsSetAside(t *testing.T) {
	c := newTenant(t)
	timed := func(at, user string) string {
		return quote(object{"id": "t", "action": "x", "createdAt": at, "userId": user})
	}
	c.Send(timed(harness.DaysAgo(300), "first"), timed(harness.DaysAgo(300), "first"), `{"id":"u","action":"x"}`, `{"id":"u","action":"x"}`)
	c.Send(timed(harness.DaysAgo(300), "first"), `{"id":"u","action":"x"}`, `{"id":"t","action":"x","userId":"first"}`)
	c.Send(timed(harness.DaysAgo(300), "second"), timed(harness.DaysAgo(300), "third"), timed(harness.DaysAgo(2), "later"))
	require.Equal(t, []string{"", "later", "first"}, c.Get("/audit/logs").Texts("items.#.userId"))
	require.Equal(t, "later", c.Get("/audit/logs/t").Text("userId"))
	rejected := service().For(t, c.Tenant).Get("/admin/rejected?limit=1")
	require.Equal(t, "id_conflict", rejected.Text("items.0.code"))
	require.Contains(t, service().For(t, c.Tenant).Get("/admin/rejected?cursor="+rejected.Text("nextCursor")).Text("items.#.payload"), "second")
}

func TestAnIDIsOneEventInEachTenantAcrossRestarts(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	send := func() {
		for _, name := range []string{"one", "two"} {
			a.As(t, name).Send(`{"id":"same","action":"x","createdAt":"`+harness.DaysAgo(3)+`"}`, `{"id":"untimed","action":"x"}`)
		}
	}
	send()
	a.Restart(t)
	send()
	require.Equal(t, []string{"untimed", "same"}, a.As(t, "one").IDs("/audit/logs"))
	require.Equal(t, []string{"untimed", "same"}, a.As(t, "two").IDs("/audit/logs"))

	a.SetClock(t, 25*time.Hour)
	send()
	require.Equal(t, []string{"untimed", "untimed", "same"}, a.As(t, "one").IDs("/audit/logs"))
}

func TestASecretReachesNoDiskLogSearchOrExport(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "", "--redact=pin", "--keep=page_token", `--redact-pattern=-p(\w{1,9})`, "--log-level=debug")
	c := a.As(t, "acme")
	const inTexts = `"failureReason":"mysql -pcanary","a":"{\"password\":\"canary\"}","b":{"type":"password","value":"canary"},"c":"/r?token=canary","apiKeys":["canary"]`
	// With the collector's purge yet to come, the queue's files still hold the message.
	c.Send(`{"id":"e","action":"x","after":{"db":{"users":[{"clientSecret":"canary"}]},"door_pin":"canary","pageToken":"kept-word"},"apiKey":"canary",` + inTexts + `}`)
	c.Send(harness.Dated("twice", "x"), `{"password":"canary",`+harness.Dated("twice", "conflict")[1:])
	require.NotContains(t, c.Do("POST", "/audit/events", `{"password":"canary", oops}`).Body, "canary")
	require.Empty(t, c.IDs("/audit/logs?search=canary"))
	require.NotContains(t, c.Get("/audit/export").Body+a.Platform(t).Get("/admin/rejected").Body+a.Log(), "canary")
	require.Equal(t, "kept-word", c.Get("/audit/logs/e").Text("changes.after.pageToken"))
	everything := "SELECT groupArray(formatRow('TSV', *)) FROM audit_logs"
	require.Contains(t, a.SQL(t).Value(t, everything), "kept-word")
	require.NotContains(t, a.SQL(t).Value(t, everything), "canary")

	// A frozen collector leaves the message in the queue's files.
	sprung := a.Arm(t, "batch-read.freeze")
	go c.Try("POST", "/audit/events", `{"action":"x","note":"plain-word","password":"canary",`+inTexts+`}`)
	harness.Await(t, "the message is queued", sprung)
	var files []byte
	require.NoError(t, filepath.WalkDir(filepath.Join(a.Dir, "nats"), func(path string, _ fs.DirEntry, _ error) error {
		content, _ := os.ReadFile(path)
		files = append(files, content...)
		return nil
	}))
	require.True(t, bytes.Contains(files, []byte("plain-word")))
	require.False(t, bytes.Contains(files, []byte("canary")))
}

func TestAddressesAndBadTextAreStored(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"action":"x","ip":"203.0.113.7:4711"}`, `{"action":"x","ip":"[2001:db8::1]:443"}`,
		`{"action":"x","ip":"unknown","userAgent":"`+"\xff"+strings.Repeat("é", 2048)+`"}`)
	list := c.Get("/audit/logs?order=asc")
	require.Equal(t, []string{"203.0.113.7", "2001:db8::1", "unknown"}, list.Texts("items.#.metadata.ip"))
	require.Equal(t, "\uFFFD"+strings.Repeat("é", 1022), list.Text("items.2.metadata.userAgent"))
	for _, format := range []string{"csv", "json", "ndjson"} {
		require.True(t, utf8.ValidString(c.Get("/audit/export?format="+format).Body))
	}
}

func TestAMalformedNATSMessageHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	name := newName() + ".example.com"
	c, js := service().As(t, name), harness.JetStream(t, service().NATSURL)
	subject := "audit.events." + strings.ReplaceAll(name, ".", "%2E")
	var want []string
	for i := range 10 {
		message := fmt.Sprintf(`{"id":"%d","action":"x"}`, i)
		if want = append(want, fmt.Sprint(i)); i == 4 {
			message, want = `{"password":"canary","action":`, want[:4]
		}
		_, err := js.Publish(context.Background(), subject, []byte(message))
		require.NoError(t, err)
	}
	_, err := js.Publish(context.Background(), subject, []byte(`{"action":"x","tenantId":"other"}`+"\n"+`{"action":"x","createdAt":1000000000}`))
	require.NoError(t, err)
	c.Send(`{"id":"http","action":"x"}`)
	require.Equal(t, append(want, "http"), c.IDs("/audit/logs?order=asc"))
	rejected := service().For(t, name).Get("/admin/rejected?order=asc")
	require.Equal(t, []string{"invalid_json", "wrong_tenant", "past_retention"}, rejected.Texts("items.#.code"))
	require.Equal(t, `{"password":"[REDACTED]","action":`, rejected.Text("items.0.payload"))
}

func TestNATSSendersCanOnlySendEvents(t *testing.T) {
	t.Parallel()
	a := harness.ServeOn(t, "", "--nats-token=sesame")
	_, err := nats.Connect(a.NATSURL)
	require.ErrorIs(t, err, nats.ErrAuthorization)

	denied := make(chan error, 8)
	js := harness.JetStream(t, a.NATSURL, nats.Token("sesame"), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { denied <- err }))
	for _, subject := range []string{"annals.packed.acme", "annals.orders.acme", "$JS.API.STREAM.PURGE." + queue.StreamName} {
		require.NoError(t, js.Conn().Publish(subject, nil))
		require.ErrorIs(t, <-denied, nats.ErrPermissionViolation, subject)
	}
	_, err = js.Conn().SubscribeSync("audit.events.*")
	require.NoError(t, err)
	require.ErrorIs(t, <-denied, nats.ErrPermissionViolation)
	_, err = js.Publish(context.Background(), "audit.events.acme", []byte(`{"action":"x"}`))
	require.NoError(t, err)
}

func TestABackfillOverTenYearsIsOrdinaryInput(t *testing.T) {
	harness.SkipUnlessLong(t)
	c := newTenant(t)
	service().Change(t, c.Tenant, `{"retentionDays":3650}`)
	for range 2 {
		c.Fill(3650, func(i int) string {
			return quote(object{"id": i, "action": "old", "createdAt": harness.DaysAgo(i*7%3650 + 1)})
		})
	}
	stats := c.Get("/audit/stats?action=old")
	require.EqualValues(t, 3650, stats.Get("total").Int())
	require.Len(t, stats.Texts("timeline.#(count==1)#"), 3650)
}
