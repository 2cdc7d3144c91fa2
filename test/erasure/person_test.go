package erasure

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/text/unicode/norm"

	"github.com/annals-io/annals/test/harness"
)

// person is someone who can be planted in events.
type person struct{ id, name, address, ip string }

var (
	ana = person{"u-17", "Ana Zúñiga", "ana.z@example.com", "192.0.2.17"}
	// Each of these holds some of hers, and is someone else.
	namesakes = []person{
		{"u-170", "Diana Zúñiga", "diana.z@example.com", "192.0.2.1"}, {"xu-17", "Ana Zúñigas", "ana.z@example.com.mx", "192.0.2.2"},
		{"u-17b", "Juana Zúñiga", "maria.ana.z@example.com", "192.0.2.3"},
	}
	eraseAna = fmt.Sprintf(`{"reason":"ticket","userId":%q,"values":[%q,%q]}`, ana.id, ana.name, ana.address)
)

// plant returns an event with the person in one random place and spelling.
func (p person) plant(random *rand.Rand, id string) string {
	text := []string{p.name, p.address}[random.IntN(2)]
	text = []string{text, strings.ToUpper(text), norm.NFD.String(text)}[random.IntN(3)]
	type object = map[string]any
	places := []object{
		{"userId": p.id, "userName": p.name, "ip": p.ip, "userAgent": p.ip}, {"userId": p.address, "action": "auth.failed", "ip": p.ip, "location": object{"city": p.ip}},
		{"userId": "clerk", "impersonatorId": p.id, "impersonatorName": p.name, "ip": p.ip}, {"userName": p.id}, {"entityId": p.id, "entityName": p.name},
		{"failureReason": "no user " + text + "."}, {"url": "/find?q=" + url.QueryEscape(text) + "&page=2"}, {"path": "/users/" + p.id + "/avatar"},
		{"body": `{"to":` + strconv.QuoteToASCII("hi\n"+text) + `}`}, {"before": object{"roles": object{}}, "after": object{"roles": object{p.id: "admin"}}},
		{"before": object{"to": object{}}, "after": object{"to": object{text: []string{text}}}},
	}
	e := object{"id": id, "action": "x", "createdAt": harness.DaysAgo(1 + random.IntN(20))}
	maps.Copy(e, places[random.IntN(len(places))])
	line, _ := json.Marshal(e)
	return string(line)
}

// traceOfAna finds her in any of those spellings, but only where there are no namesakes.
var traceOfAna = regexp.MustCompile(`(?i)u-17|ana\\*\.z|iga\b|192\.0\.2\.17`)

func linesByID(c *harness.Client) map[string]string {
	lines := map[string]string{}
	for line := range strings.Lines(c.Get("/audit/export?format=ndjson&action=x&action=auth").Body) {
		lines[gjson.Get(line, "id").String()] = line
	}
	return lines
}

func TestAnErasureTakesAllOfOnePersonAndNothingOfAnother(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t, "--move-cleanup-delay=200ms", "--record-reads=all", "--platform-tenant=platform")
	a.KeepReplacedParts(t, 0)
	c, random := a.As(t, "acme"), rand.New(rand.NewPCG(27, 1))
	c.Fill(900, func(i int) string {
		if i%3 == 0 {
			return ana.plant(random, fmt.Sprint("hers-", i))
		}
		return namesakes[random.IntN(len(namesakes))].plant(random, fmt.Sprint("other-", i))
	})
	before := linesByID(c)
	preview := a.MustCLI(t, "erase", "--tenant=acme", "--reason=ticket", "--user-id", ana.id, "--value", ana.name, "--value", ana.address, "--dry-run").Stdout
	require.Regexp(t, `^300 events .* [1-9]\d* of them other users'(?s:.*)\d+  no user Ana Zúñiga\.`, preview)

	erasure := a.Erase(t, "acme", eraseAna)
	a.AwaitErasure(t, "acme", erasure, "purged")
	// These were still in a spool or an outbox. The request itself is gone by now.
	c.Fill(60, func(i int) string { return ana.plant(random, fmt.Sprint("hers-late-", i)) })
	c.Get("/audit/export?search=" + url.QueryEscape(ana.address))
	c.Get("/audit/user/" + ana.id)
	c.Send(`{"id":"since","action":"y","userId":"clerk","note":"u-17"}`)
	require.EqualValues(t, 360, a.AwaitErasure(t, "acme", erasure, "purged").Get("events").Int())
	require.Len(t, a.Platform(t).IDs("/admin/tenants/acme/erasures"), 1)

	after := linesByID(c)
	require.Len(t, after, 960)
	for id, line := range after {
		if strings.HasPrefix(id, "other") {
			require.Equal(t, before[id], line)
		}
	}
	sql := a.SQL(t)
	require.NotRegexp(t, traceOfAna, sql.Value(t, "SELECT groupArray(formatRow('TSV', *)) FROM audit_logs WHERE NOT startsWith(id, 'other') AND id != 'since'"))
	require.NotRegexp(t, traceOfAna, sql.Value(t, "SELECT groupArray(formatRow('TSV', status, request)) FROM erasures"))
	require.Equal(t, "u-17", c.Get("/audit/logs/since").Text("metadata.note"))
	require.Contains(t, a.Verify(t, "acme"), "360 of the verified events have been erased")

	a.SetClock(t, 31*24*time.Hour)
	harness.Await(t, "the hashes are dropped", func() bool { return sql.Value(t, "SELECT countIf(JSONHas(status, 'watch')) FROM erasures") == "0" })
}

func TestALateEventWaitsUnderAHold(t *testing.T) {
	t.Parallel()
	a := harness.Serve(t)
	c := a.As(t, "acme")
	c.Send(`{"action":"x","userId":"u-17"}`)
	erasure := a.Erase(t, "acme", eraseAna)
	a.AwaitErasure(t, "acme", erasure, "applied")
	a.Change(t, "acme", `{"legalHold":true}`)
	a.Restart(t)
	c.Send(fmt.Sprintf(`{"id":"late","action":"x","userId":"u-17","createdAt":%q}`, harness.DaysAgo(1)))
	a.AwaitMoved(t, "acme")
	require.Equal(t, "pending", a.Platform(t).Get("/admin/tenants/acme/erasures/"+erasure).Text("state"))
	require.Equal(t, []string{"late"}, c.IDs("/audit/logs?userId=u-17"))
	a.Change(t, "acme", `{"legalHold":false,"graceDays":0}`)
	a.AwaitErasure(t, "acme", erasure, "applied")
	require.NotContains(t, a.Platform(t).Get("/audit/logs/late?tenantId=acme").Body, "u-17")
}
