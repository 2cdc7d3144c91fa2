package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/internal/testkit/publicdata"
	"github.com/annals-io/annals/test/harness"
)

func TestPublicLogsImportWithTheirKnownCounts(t *testing.T) {
	t.Parallel()
	for _, file := range []struct {
		name, from, top, earliest, latest string
		records, repeats                  int
	}{
		{"cloudtrail/one-account.json", "cloudtrail", `["DescribeVolumeStatus",17]`, "2017-06-01T21:50:21.000000Z", "2017-06-01T21:53:21.000000Z", 142, 0},
		{"cloudtrail/mixed.json", "cloudtrail", `["CreateCluster",3]`, "2021-01-14T01:41:59.000000Z", "2026-01-25T02:36:56.000000Z", 44, 0},
		// Two ids recur at other times, which makes them other events.
		{"k8s-audit/v1.ndjson", "kubernetes", `["get",23]`, "2017-09-11T19:55:05.000000Z", "2026-06-16T08:54:01.225090Z", 48, 0},
		{"k8s-audit/legacy.ndjson", "kubernetes", `["list",5]`, "2018-06-19T03:15:27.250302Z", "2018-06-19T03:18:14.772417Z", 8, 0},
		{"github/events.ndjson", "github", `["org.create",1]`, "2020-11-18T17:05:48.837000Z", "2021-11-03T11:56:39.755000Z", 6, 0},
		{"auth0/api.ndjson", "auth0", `["sapi",16]`, "2023-03-14T13:41:28.539000Z", "2023-11-10T11:08:19.425000Z", 34, 7},
	} {
		t.Run(file.name, func(t *testing.T) {
			path, c, a := publicdata.Path(t, file.name), newTenant(t), service()
			refused := a.CLI(t, "import", path, "--tenant", c.Tenant+"-365", "--from", file.from)
			require.Equal(t, 1, refused.Code)
			require.Regexp(t, filepath.Base(path)+`:\d+: past_retention`, refused.Stderr)
			require.Contains(t, refused.Stderr, "annals tenant set "+c.Tenant+"-365 ")

			a.MustCLI(t, "tenant", "set", c.Tenant, "--plan=enterprise", "--legal-hold")
			require.Contains(t, a.MustCLI(t, "import", path, "--tenant", c.Tenant, "--from", file.from, "--dated-now").Stdout, fmt.Sprint("Imported ", file.records))
			require.Len(t, a.For(t, c.Tenant).Get("/admin/rejected").Texts("items"), 0)
			a.MustCLI(t, "import", path, "--tenant", c.Tenant, "--from", file.from, "--dated-now")

			const imported = "search=-%22bulk.import%22+-%22bulk.export%22+-%22tenant.updated%22"
			ids := c.IDs("/audit/logs?order=asc&" + imported)
			require.Len(t, ids, file.records-file.repeats)
			require.Equal(t, ids, c.Exported(imported))
			require.Equal(t, fmt.Sprintf("[%d,%s]", len(ids), file.top), c.Get("/audit/stats?interval=month&"+imported).Text("[total,byAction.0.[key,count]]"))
			times := c.Get("/audit/logs?limit=1000&order=asc&dateTo=2026-07-01").Texts("items.#.createdAt")
			require.Equal(t, []string{file.earliest, file.latest}, []string{times[0], times[len(times)-1]})
			require.Len(t, c.IDs("/audit/logs?action=bulk.import"), 2)
		})
	}
}

func TestImportNamesWhatItRefusesAndStoresNothingTwice(t *testing.T) {
	c := newTenant(t)
	twin := `{"action":"x","createdAt":"` + harness.DaysAgo(1) + `"}` + "\n"
	file := harness.File(t, "log.ndjson", twin+twin+"{broken\n\n"+aged(400)+"\n"+`{"action":"x","tenantId":"`+c.Tenant+`-other"}`)
	require.Contains(t, service().CLI(t, "import", file, "--dry-run", "--tenant=any").Stdout, "3 records would be sent, and 2 refused")
	for range 2 {
		outcome := service().CLI(t, "import", file, "--tenant", c.Tenant)
		require.Equal(t, 1, outcome.Code)
		require.Contains(t, outcome.Stderr, file+":3: invalid_json")
		require.Contains(t, outcome.Stderr, file+":5: past_retention")
		require.Contains(t, outcome.Stderr, "annals tenant set "+c.Tenant+" --plan enterprise --retention-days 401")
	}
	require.Equal(t, `[{"key":"bulk.import","count":2},{"key":"x","count":2}]`, c.Get("/audit/stats").Text("byAction"))
}

func TestAnImportAndARequestSayWhatWasReallyStored(t *testing.T) {
	c := newTenant(t)
	var records []string
	for i := range 49 {
		records = append(records, quote(object{"id": i % 20, "action": "x", "n": i, "createdAt": harness.DaysAgo(1)}))
	}
	file := harness.File(t, "log.ndjson", strings.Join(records, "\n"))
	require.Contains(t, service().CLI(t, "import", file, "--dry-run").String(), "the record names no tenant")
	require.Contains(t, service().CLI(t, "import", file, "--dry-run", "--token", c.Token).Stdout, "20 new, 0 repeats, 29 conflicts")
	require.Contains(t, service().CLI(t, "import", file, "--tenant", c.Tenant).Stdout, "\n20 new, 0 repeats, 29 conflicts.")
	require.Contains(t, service().CLI(t, "import", file, "--token", c.Token).Stdout, "\n0 new, 20 repeats, 29 conflicts.")

	body := records[0] + records[1] + records[20] + `{"action":"new"}`
	require.Equal(t, "[1,2,1]", c.Do("POST", "/audit/events?wait=true&counts=true", body).Expect(t, 201).Text("[stored,repeats,conflicts]"))
	receipt := "/audit/receipt?receipt=" + c.Do("POST", "/audit/events?counts=true", body).Expect(t, 202).Text("receipt")
	require.JSONEq(t, `{"stored":1,"repeats":2,"conflicts":1}`, c.Get(receipt).Body)
	another := "&receipt=" + c.Do("POST", "/audit/events?counts=true", `{"action":"new"}`).Text("receipt")
	require.JSONEq(t, `{"stored":2,"repeats":2,"conflicts":1}`, c.Get(receipt+another+another).Body)
	service().As(t, newName()).Do("GET", receipt, "").Expect(t, 400)
}

func TestAnExportImportsIntoAnotherTenantAsTheSameEvents(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"=a","action":"x","userName":"'=1+1","entityId":"a,\"b\"\r\nc","userId":" padded ","failureReason":"-no","ip":"::1","userAgent":"@x",
		"location":{"country":"ES","city":"Málaga","lat":1.50},"before":{"password":"one","n":9007199254740992},"after":{"password":"two","n":9007199254740993},"plan":[1,null]}`,
		`{"id":"b","action":"x","before":-5,"after":"null","success":false,"location":"at home"}`, `{"id":"c","action":"x","changes":{"diff":{"a":{"after":1}}}}`)
	content := func(c *harness.Client) (events []string) {
		for _, e := range c.Get("/audit/logs?action=x").Get("items").Array() {
			kept, _, _ := strings.Cut(strings.Replace(e.Raw, c.Tenant, "", 1), `,"receivedAt":"`+e.Get("receivedAt").String()+`"}`)
			events = append(events, strings.Replace(kept, `"receivedAt":"`+e.Get("metadata.receivedAt").String()+`"`, "", 1))
		}
		return strings.Split(strings.NewReplacer(",,", ",", ",}", "}").Replace(strings.Join(events, "\n")), "\n")
	}
	for i, query := range []string{"format=csv", "format=csv&delimiter=;&bom=false", "format=ndjson", "format=json"} {
		copied := service().As(t, fmt.Sprint(c.Tenant, "-", i))
		service().MustCLI(t, "import", harness.File(t, "export", c.Get("/audit/export?action=x&"+query).Body), "--into", copied.Tenant)
		require.Equal(t, content(c), content(copied), query)
	}
}

func TestGeoIPFillsInMissingLocations(t *testing.T) {
	t.Parallel()
	c := harness.Serve(t, "--geoip", publicdata.Path(t, "geoip/GeoLite2-City-Test.mmdb")).As(t, "acme")
	for _, fact := range gjson.Parse(publicdata.Read(t, "geoip/facts.json")).Array() {
		id := c.Send(quote(object{"action": "x", "ip": fact.Get("address").String()})).Text("ids.0")
		require.Equal(t, fact.Get("[country_iso,city]").Raw, c.Get("/audit/logs/"+id).Text("metadata.location.[country,city]"))
	}
	c.Send(`{"id":"own","action":"x","ip":"81.2.69.143","location":{"city":"Leeds"}}`, `{"id":"unknown","action":"x","ip":"203.0.113.9"}`)
	require.Equal(t, `{"city":"Leeds"}`, c.Get("/audit/logs/own").Text("metadata.location"))
	require.False(t, c.Get("/audit/logs/unknown").Get("metadata.location").Exists())
}
