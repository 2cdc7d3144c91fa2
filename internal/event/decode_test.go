package event

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/testkit/golden"
)

var received = TimeOf(time.Date(2026, 12, 24, 18, 3, 11, 263114000, time.UTC))

func tryDecode(record string) (Event, *Problem) {
	return Intake{Secrets: secrets.New(secrets.Rules{})}.Decoder().Decode(record, "acme", received)
}

func decode(t require.TestingT, fields string) Event {
	e, problem := tryDecode(`{"action":"x",` + fields + `}`)
	require.Nil(t, problem)
	return e
}

func TestNothingSentIsDropped(t *testing.T) {
	for fields, metadata := range map[string]string{
		`"plan":"gold","metadata":{"a":1}`:                      `{"plan":"gold","a":1}`,
		`"ip":"::1","metadata":{"ip":"::2"}`:                    `{"conflicts":{"ip":"::2"}}`,
		`"IP-Address":"[::1]:80","metadata":{"ip":"::1"}`:       ``,
		`"user_id":"a","userID":"b"`:                            `{"conflicts":{"userID":"b"}}`,
		`"a":1,"metadata":{"a":2}`:                              `{"a":1,"conflicts":{"a":2}}`,
		`"after":{"k":1,"k":2,"same":1,"same":1.0}`:             `{"conflicts":{"after.k":1}}`,
		`"metadata":{"a":[{"k":1,"k":2,"k":3}]}`:                `{"a":[{"k":3}],"conflicts":{"a.0.k":1,"2:a.0.k":2}}`,
		`"after":{"apiKeys":{"a":"hush","a":1}}`:                `{"conflicts":{"after.apiKeys.a":"[REDACTED]"}}`,
		`"createdAt":"0001-01-01T00:00:00Z"`:                    `{"createdAt":"0001-01-01T00:00:00Z"}`,
		`"received_at":"then"`:                                  `{"receivedAt":"then"}`,
		`"changes":{"note":1},"metadata":"text"`:                `{"changes":{"note":1},"metadata":"text"}`,
		`"before":1,"after":2,"changes":{"diff":{"a":{}}}`:      `{"diff":{"a":{}}}`,
		`"location":{"city":"Lyon","lat":1.0}`:                  `{"location":{"lat":1.0}}`,
		`"Api-Key":"s","metadata":{"Api-Key":"t","cookie":[1]}`: `{"Api-Key":"[REDACTED]","cookie":"[REDACTED]","conflicts":{"Api-Key":"[REDACTED]"}}`,
	} {
		require.Equal(t, metadata, decode(t, fields).Metadata, fields)
	}
}

func TestOfAKeyThatIsGivenTwiceTheLastWins(t *testing.T) {
	require.Equal(t, `{"k":2}`, decode(t, `"after":{"k":1,"k":2}`).After)
}

func TestActionsAndOutcomesHaveDefaults(t *testing.T) {
	for record, want := range map[string]Event{
		`{"action":"Failed"}`:                  {Action: "auth.failed"},
		`{"action":"failed","success":true}`:   {Action: "auth.failed", Success: true},
		`{"action":"failed","success":1}`:      {Action: "auth.failed", Success: true},
		`{"action":"x","success":"0"}`:         {Action: "x"},
		`{"action":"auth"}`:                    {Action: "auth.other", Success: true},
		`{"action":"Pay","failureReason":"x"}`: {Action: "Pay"},
	} {
		e, _ := tryDecode(record)
		require.Equal(t, want, Event{Action: e.Action, Success: e.Success}, record)
	}
}

func TestAProblemNamesItsField(t *testing.T) {
	for record, named := range map[string]string{
		`{}`: "action", `[1]`: "object", `{"action":"x","userId":{}}`: "userId", `{"action":"x","success":2}`: "success",
		`{"action":"x","createdAt":"12/03/2026"}`: "createdAt", `{"action":"x","tenantId":"Acme"}`: "tenantId",
		`{"action":"x","id":"` + strings.Repeat("i", 129) + `"}`: "id",
	} {
		_, problem := tryDecode(record)
		require.Contains(t, problem.Message, named)
	}
}

var spellings = []string{
	"2026-12-24T18:03:11.25Z", "2026-12-24 20:03:11.250+02", "2026-12-24t15:33:11.2500009-02:30", "2026-12-24 18:03:11.25",
	"2026-12-24 18:03:11.25 UTC", "2026-12-24 18:03:11.25 +0000 UTC", "2026-12-24T19:03:11.25+01:00[Europe/Paris]", "2026-12-24T19:03:11.25[Europe/Paris]",
	"1798135391.25", "1798135391250", "1798135391250000", "1798135391250000999", "1.79813539125e9",
}

func TestEverySpellingOfATimeIsOneInstant(t *testing.T) {
	for _, text := range spellings {
		parsed, err := ParseTime(text)
		require.NoError(t, err)
		require.Equal(t, "2026-12-24T18:03:11.250000Z", parsed.String(), text)
	}
}

// Seals cover these bytes.
func TestTheExportLineIsFrozen(t *testing.T) {
	e := decode(t, `"id":"e\u2028<1>","userName":"Añá\u0001\t\"","failureReason":"no","location":{"city":"Málaga","country":"ES","lat":1.50},
		"before":{"a.b":1e2,"token":"x"},"after":{"token":"y"},"plan":["\/"],"createdAt":1798135391`)
	line := e.AppendJSON(nil)
	golden.Match(t, "line.v1.json", line)
	createdAt, ok := LineTime(line)
	require.True(t, ok)
	require.Equal(t, e.CreatedAt, createdAt)
}

func FuzzTime(f *testing.F) {
	for _, text := range spellings {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if parsed, err := ParseTime(text); err == nil && parsed >= 0 && parsed.Std().Year() < 10_000 {
			again, err := ParseTime(parsed.String())
			require.NoError(t, err)
			require.Equal(t, parsed, again)
		}
	})
}

// FuzzEvent checks that a body's events come out as valid JSON, which reads back
// as the same events and holds no secret.
func FuzzEvent(f *testing.F) {
	f.Add(`{"action":"x","before":{"a":[1,{"token":"canary"}]},"after":{"a":"\ud83d\ude00"},"location":{"city":"x","z":1}}` + "\n{oops\n")
	f.Add(`[{"Action":"login","metadata":{"ip":"::1","conflicts":1},"ip":"1.2.3.4:5","changes":{"diff":{"a.password":{"after":"canary"}}}}]`)
	f.Add("{\"action\":\"\xff\",\"id\":1e3,\"createdAt\":\"2026-12-24 10:00:00+02\"}")
	masker := secrets.New(secrets.Rules{})
	f.Fuzz(func(t *testing.T, body string) {
		require.True(t, utf8.ValidString(masker.Payload(body)))
		records, _ := Records(body)
		for _, record := range records {
			e, problem := tryDecode(record)
			if problem != nil {
				continue
			}
			require.True(t, json.Valid([]byte(record)))
			line := e.AppendJSON(nil)
			require.True(t, json.Valid(line) && utf8.Valid(line), "%s", line)
			require.True(t, Intake{Secrets: masker}.SameContent(e, e))
			if again, problem := tryDecode(string(line)); problem == nil {
				require.Equal(t, []any{e.ID, e.Action, e.IP, e.Before, e.After, e.CreatedAt}, []any{again.ID, again.Action, again.IP, again.Before, again.After, again.CreatedAt})
			} else {
				require.Contains(t, []string{CodeTooDeep, CodeTooLarge}, problem.Code)
			}
		}
	})
}

// FuzzMasking puts any text around each kind of secret, in every field that is masked.
func FuzzMasking(f *testing.F) {
	f.Add("", "")
	f.Add("see ", ` and {"a": "\u00e9`)
	f.Add("[x] Bearer", "?a=%25 \xff")
	f.Fuzz(func(t *testing.T, prefix, suffix string) {
		if strings.Contains(prefix+suffix, "hush") || len(prefix+suffix) > 1000 {
			t.Skip()
		}
		for _, secret := range []string{"/r?token=hush", "pg://a:hush@db", "Bearer hush4567hush", "eyJhbGciOiJub25lIn0.e30.hush", "-----BEGIN PRIVATE KEY-----hush-----END PRIVATE KEY-----"} {
			text := jsontree.Text(prefix + "\n" + secret + "\n" + suffix).String()
			record := fmt.Sprintf(`{"action":"x","failureReason":%s,"userAgent":%[1]s,"requestId":%[1]s,"location":{"city":%[1]s},"note":[%[1]s],"entityId":[%[1]s],`+
				`"before":%[1]s,"after":{"a":%[1]s,"a":0},"changes":{"diff":{"b":{"after":%[1]s}}},"metadata":{"note":%[1]s}}`, text)
			e, problem := tryDecode(record)
			require.Nil(t, problem)
			require.NotContains(t, string(e.AppendJSON(nil)), "hush")
			require.NotContains(t, secrets.New(secrets.Rules{}).Payload(record[:len(record)-1]), "hush")
		}
	})
}

// Each first event is as the first release stored it.
func TestAnEventStoredUnderOlderRulesIsAPlainRepeat(t *testing.T) {
	intake := Intake{Secrets: secrets.New(secrets.Rules{})}
	for sent, first := range map[string]Event{
		`"annals":1,"plan":"gold"`:                               {Metadata: `{"annals":1,"plan":"gold"}`},
		`"after":{"k":1,"k":2}`:                                  {After: `{"k":1,"k":2}`},
		`"success":true,"failureReason":"/r?token=hush"`:         {FailureReason: "/r?token=hush"},
		"\"before\":{\"n\":\"\xe9\"},\"after\":{\"n\":\"\xe8\"}": {Before: "{\"n\":\"\uFFFD\"}", After: "{\"n\":\"\uFFFD\"}"},
		`"before":{"key":"token","value":"a"},"after":{"key":"token","value":"b"}`: {
			Before: `{"key":"token","value":"a"}`, After: `{"key":"token","value":"b"}`, Diff: `{"value":{"before":"a","after":"b"}}`,
		},
	} {
		first.Tenant, first.Action, first.Success = "acme", "x", true
		require.True(t, intake.SameContent(first, decode(t, sent)), sent)
		require.False(t, intake.SameContent(first, decode(t, sent+`,"more":1`)), sent)
	}
}
