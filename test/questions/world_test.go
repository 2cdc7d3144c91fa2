// Package questions checks the answers of lists, stats, facets, the feed and the SQL
// view against counts that the tests make themselves.
package questions

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

type object = map[string]any

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// oddValues are what a path can lead to.
var oddValues = []any{
	42, "42", 43, 420, 4.5, -1, json.Number("12345678901234567890123"), json.Number("1.50"), true, false, nil, "", "true", "Málaga", "málaga", `it's "so" \ {a:String}`, "東京", "%",
	[]any{42, "x", 42}, []any{}, []any{[]int{43}, object{"n": 42}, nil}, object{"n": 42}, object{},
}

// fill sends a tenant events from the last 80 days, in no order of time.
func fill(c *harness.Client, random *rand.Rand, count int) {
	noon, _ := time.Parse(time.RFC3339, harness.DaysAgo(1))
	c.Fill(count, func(i int) string {
		user := pick(random, "ana", "bo", "sam", "u-17", "")
		e := object{
			"id": fmt.Sprint("e", i), "createdAt": noon.AddDate(0, 0, -random.IntN(pick(random, 1, 14, 80))).Add(time.Duration(random.IntN(7200)) * time.Second),
			"action": pick(random, "auth.login", "auth.failed", "entity.updated", "entity.viewed"), "userId": user, "userName": strings.ToUpper(user) + pick(random, "", " Ruiz"),
			"entityType": pick(random, "invoice", "user"), "entityId": fmt.Sprint("r-", random.IntN(9)), "requestId": fmt.Sprint("c0ffee00-", random.IntN(40)),
			"ip": pick(random, "10.0.0.1", "10.0.1.2", "192.0.2.1"), "location": object{"country": pick(random, "ES", "JP", "")}, "success": true,
			"before": object{"state": pick(random, oddValues...)}, "after": object{"deep": object{"a.b": pick(random, oddValues...)}, "amount": 42},
		}
		if e["action"] == "auth.failed" || random.IntN(9) == 0 {
			e["success"], e["failureReason"] = false, pick(random, "wrong password", "locked", "it's late")
		}
		if random.IntN(3) > 0 {
			e["projectId"] = pick(random, pick(random, oddValues...), 42)
		}
		if random.IntN(4) == 0 {
			e["impersonatorId"] = pick[any](random, "sam", "bo", "", nil)
		}
		text, _ := json.Marshal(e)
		return string(text)
	})
}

// exported returns the events that fill sent, as they can be read now.
func exported(c *harness.Client) []gjson.Result {
	return exportedWith(c, "action=auth.*&action=entity.*")
}

func exportedWith(c *harness.Client, query string) (events []gjson.Result) {
	for line := range strings.Lines(c.Get("/audit/export?format=ndjson&" + query).Body) {
		events = append(events, gjson.Parse(line))
	}
	return events
}

func fieldOf(e gjson.Result, field string) gjson.Result {
	if strings.HasPrefix(field, "before.") || strings.HasPrefix(field, "after.") {
		return e.Get("changes." + field)
	}
	return e.Get(cmp.Or(map[string]string{"ipAddress": "metadata.ip", "country": "metadata.location.country", "requestId": "metadata.requestId"}[field], field))
}

// valuesOf returns the texts, numbers and booleans that an event has in a field, each once.
func valuesOf(e gjson.Result, field string) (values []string) {
	for _, value := range fieldOf(e, field).Array() {
		text := map[gjson.Type]string{gjson.String: value.Str, gjson.Number: value.Raw, gjson.True: "true", gjson.False: "false"}[value.Type]
		if text != "" && !slices.Contains(values, text) {
			values = append(values, text)
		}
	}
	return values
}

func where(events []gjson.Result, keep func(gjson.Result) bool) []gjson.Result {
	return slices.DeleteFunc(slices.Clone(events), func(e gjson.Result) bool { return !keep(e) })
}

func is(field string, anyOf ...string) func(gjson.Result) bool {
	return func(e gjson.Result) bool {
		return slices.ContainsFunc(valuesOf(e, field), func(value string) bool { return slices.Contains(anyOf, value) })
	}
}

func has(field string) func(gjson.Result) bool {
	return func(e gjson.Result) bool { return !slices.Contains([]string{"", "null", `""`}, fieldOf(e, field).Raw) }
}

// tally counts events by key. A key with no events is absent.
type tally map[string]int64

func countBy(events []gjson.Result, keysOf func(gjson.Result) []string) tally {
	counts := tally{}
	for _, e := range events {
		for _, key := range keysOf(e) {
			counts[key]++
		}
	}
	return counts
}

func byField(field string) func(gjson.Result) []string {
	return func(e gjson.Result) []string { return valuesOf(e, field) }
}

// The lengths of a time's text that name a day, an hour and a minute.
const day, hour, minute = len("2026-01-01"), len("2026-01-01T00"), len("2026-01-01T00:00")

// byTime puts the bucket before each value of a field, or gives it alone.
func byTime(bucket int, field string) func(gjson.Result) []string {
	return func(e gjson.Result) (keys []string) {
		start := e.Get("createdAt").Str[:bucket]
		if field == "" {
			return []string{start}
		}
		for _, value := range valuesOf(e, field) {
			keys = append(keys, start+" "+value)
		}
		return keys
	}
}

// usersBy counts the distinct users of each bucket.
func usersBy(events []gjson.Result, bucket int) tally {
	counts := tally{}
	for key := range countBy(events, byTime(bucket, "userId")) {
		counts[key[:bucket]]++
	}
	return counts
}

// timeline reads one member of each bucket, with the keys that byTime gives.
func timeline(stats harness.Response, bucket int, member string) tally {
	counts := tally{}
	for _, b := range stats.Get("timeline").Array() {
		start := b.Get("start").Str[:bucket]
		counts[start] = b.Get(member).Int()
		for key, count := range b.Get(member).Map() {
			counts[start+" "+key] = count.Int()
		}
	}
	maps.DeleteFunc(counts, func(_ string, count int64) bool { return count == 0 })
	return counts
}

// pages returns the items of a list, of facets or of the feed, through all its pages.
func pages(c *harness.Client, path string) (items []gjson.Result) {
	for page := c.Get(path); ; page = c.Get(path + "&cursor=" + page.Text("nextCursor")) {
		items = append(items, page.Get("items").Array()...)
		if page.Text("nextCursor") == "" || page.Text("hasMore") == "false" {
			return items
		}
	}
}

// facets adds up what is given twice, so that the tally is then wrong.
func facets(c *harness.Client, path string) tally {
	counts := tally{}
	for _, facet := range pages(c, path) {
		counts[strings.TrimPrefix(facet.Get("tenantId").Str+"/"+facet.Get("key").Str, "/")] += facet.Get("count").Int()
	}
	return counts
}

func identities(events []gjson.Result) tally {
	return countBy(events, func(e gjson.Result) []string { return []string{e.Get("tenantId").Str + "/" + e.Get("id").Str} })
}
