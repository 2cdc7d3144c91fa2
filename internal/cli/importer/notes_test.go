package importer

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
	annals "github.com/annals-io/annals/sdk/go"
)

// rehearse returns the result of a dry run, and its warnings and refusals.
func rehearse(t *testing.T, content string, options Options) (result Result, said string) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	options.Progress, options.Secrets = io.Discard, secrets.New(secrets.Rules{})
	options.Refused = func(_ string, _ int, problem event.Problem) { said += problem.Code + ": " + problem.Message + "\n" }
	result, err := Run(t.Context(), []string{path}, options)
	require.NoError(t, err)
	return result, said + strings.Join(result.Warnings, "\n")
}

func TestARecordIsDatedByAnyColumnOfTimesOrCountedAsUndated(t *testing.T) {
	for content, column := range map[string]string{
		"action,user_id,timestamp\nx,u,2026-12-01 10:00:00 UTC": "timestamp",
		"action,Time,Event Date\nx,250,2026-12-01 10:00":        "Event Date",
		"action,date,time\nx,2026-12-01,10:00":                  "date and time",
		`{"action":"x","ts":1796119200000}`:                     "ts",
	} {
		result, said := rehearse(t, content, Options{Tenant: "acme"})
		require.Equal(t, `records with no createdAt are dated by "`+column+`"`, said)
		require.Contains(t, result.Sample[0], `"createdAt":"2026-12-01T10:00:00.000000Z"`)
	}
	_, said := rehearse(t, "action,time,createdAt\nx,250,NULL\nx,soon,0001-01-01T00:00:00Z", Options{Tenant: "acme", DatedNow: true})
	require.Contains(t, said, "2 records have no time")
	_, said = rehearse(t, "action,date\nx,03/04/2026", Options{Tenant: "acme"})
	require.Contains(t, said, "--date-order")
}

func TestWhatLooksWrongIsNamed(t *testing.T) {
	const table = "action,actorId,user_id,createdAt\nx,a,1001.0,2026-12-01"
	_, said := rehearse(t, table, Options{Tenant: "acme", Map: ParseMap(map[string]string{"timestmp": "createdAt", "actor id": "usrId"}), FailedWhen: []Condition{{Path: "a.b"}}})
	for _, named := range []string{`no record has a column or field "timestmp"`, `Annals has no field "usrId"`, `"a.b"`, "userId has values such as 1001.0"} {
		require.Contains(t, said, named)
	}
	require.NotContains(t, said, `field "actor id"`)
	for record, source := range map[string]string{
		`{"eventName":"x","eventSource":"s3"}`: "cloudtrail", `{"verb":"get","auditID":"1"}`: "kubernetes", `{"log_id":"1"}`: "auth0", `{"action":"a.b","actor":"x","_document_id":"1"}`: "github",
	} {
		_, said = rehearse(t, record, Options{Tenant: "acme", DatedNow: true})
		require.Contains(t, said, "--from "+source)
	}
}

func TestCellsAreTidiedAndTheirRecordKeepsItsID(t *testing.T) {
	e := mustRead(t, "action,userId,entityType,note,createdAt\nx,NULL, invoice ,\"{\"\"token\"\":1}\",2026-12-01", Options{})[0]
	require.Equal(t, []string{"", "invoice", `{"note":"{\"token\":\"[REDACTED]\"}"}`}, []string{e.UserID, e.EntityType, e.Metadata})
	require.Equal(t, "f77fa916-a0d1-5165-a880-2865014fba6a", e.ID, "the id that the first release gave it")
}

func TestADryRunGivesTheVerdictOfARealOne(t *testing.T) {
	record := func(rest string) string {
		return `{"id":"e","createdAt":"2026-12-01T10:00:00Z","action":"x",` + rest + "}\n"
	}
	content := record(`"a":1,"token":"hush"`) + record(`"token":"hush","a":1`) + record(`"a":2`) + record(`"a":3`)
	result, _ := rehearse(t, content, Options{Owner: "acme"})
	require.Equal(t, annals.Outcomes{Stored: 1, Repeats: 1, Conflicts: 2}, result.Counts)
	require.Len(t, result.Sample, 3)
	require.Contains(t, result.Sample[0], `"token":"[REDACTED]"`)
	_, said := rehearse(t, content, Options{})
	require.Equal(t, 4, strings.Count(said, event.CodeNoTenant))
	_, said = rehearse(t, content, Options{Tenant: "other", Owner: "acme"})
	require.Equal(t, 4, strings.Count(said, event.CodeWrongTenant))
}
