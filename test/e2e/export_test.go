package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/test/harness"
)

func TestCSVKeepsFormulasInertAndNumbersExact(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"e","action":"x","userName":"=1+1","entityId":"a,\"b\"\nc","userId":"'q","before":{"n":9007199254740992},"after":{"n":9007199254740993},"plan":"a;b"}`)
	answer := c.Get("/audit/export?action=x")
	require.True(t, strings.HasPrefix(answer.Body, "\uFEFFid,tenantId,createdAt,receivedAt,action,userId,userName,entityType,entityId,success,failureReason,ip,userAgent,country,city,requestId,before,after,diff,metadata\r\n"))
	require.Regexp(t, `^attachment; filename="audit-`+c.Tenant+`-\w+\.csv"$`, answer.Header.Get("Content-Disposition"))
	rows := readCSV(t, answer.Body)
	require.Len(t, rows, 1)
	const diff = `{"n":{"before":9007199254740992,"after":9007199254740993}}`
	require.Equal(t, []string{"x", "''q", "'=1+1", "", "a,\"b\"\nc", "true", "", "", "", "", "", "", `{"n":9007199254740992}`, `{"n":9007199254740993}`, diff, `{"plan":"a;b"}`}, rows[0][4:])
	require.True(t, strings.HasPrefix(c.Get("/audit/export?bom=false&delimiter=;").Body, "id;tenantId;"))

	stored := c.Get("/audit/logs/e")
	require.Equal(t, "=1+1", stored.Text("userName"))
	require.Equal(t, diff, stored.Get("changes.diff").Raw)
	require.Equal(t, stored.Body+"\n", c.Get("/audit/export?format=ndjson&action=x").Body)
	require.Equal(t, stored.Body, c.Get("/audit/export?format=json&action=x").Get("0").Raw)
}

func TestParquetIsReadBackByClickHouseWithItsTypes(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"a","action":"x","userName":"=Añá","after":{"n":9007199254740993},"createdAt":"`+harness.DaysAgo(1)[:19]+`.123456Z"}`, `{"id":"b","action":"x","success":false}`)
	file := fmt.Sprintf("format(Parquet, unhex('%x'))", c.Get("/audit/export?format=parquet").Body)
	rows := service().SQL(t).Value(t, "SELECT arrayStringConcat(groupArray(formatRow('JSONEachRow', id, userName, success, after, concat(replace(toString(createdAt), ' ', 'T'), 'Z') AS at, toTypeName(createdAt) AS type))) FROM "+file)
	listed := c.Get("/audit/logs?order=asc&action=x")
	require.Equal(t, listed.Text("items.#.[id,userName,success,createdAt]"), gjson.Get(rows, "..#.[id,userName,success,at]").Raw)
	require.Equal(t, `["{\"n\":9007199254740993}",null]`, gjson.Get(rows, "..#.after").Raw)
	require.Contains(t, gjson.Get(rows, "..0.type").String(), "DateTime64(6, 'UTC')")
}

func TestAReaderThatSkipsPagesFindsEveryRowOfParquet(t *testing.T) {
	c := newTenant(t)
	long := strings.Repeat("é", 100)
	c.Fill(300, func(i int) string {
		return fmt.Sprintf(`{"action":"x","userName":"%s%d","before":{"n":0},"after":{"n":%[2]d},"note":"%[1]s"}`, long, i)
	})
	path := harness.File(t, "events.parquet", c.Get("/audit/export?format=parquet").Body)
	for condition, want := range map[string]string{"diff != ''": "300", "before > ''": "300", `after LIKE '_"n":299_'`: "1", "metadata > 'a'": "300", "userName = '" + long + "7'": "1"} {
		require.Equal(t, want, service().SQL(t).Value(t, "SELECT count() FROM file(?, Parquet) WHERE "+condition, path), condition)
	}
}

func TestAnExportIsRecordedButDoesNotHoldItsRecord(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"e","action":"x"}`)
	c.Do("HEAD", "/audit/export", "").Expect(t, 200)
	require.Equal(t, []string{"e"}, c.Exported("dateFrom=&search=-nothing"))
	records := c.Get("/audit/logs?action=bulk.export")
	require.Equal(t, `[["tester","ndjson",{"search":["-nothing"]}]]`, records.Text("items.#.[userId,metadata.format,metadata.filters]"))
}

func TestTheExportCommandPicksTheFormatFromTheName(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"id":"e","action":"x"}`)
	dir := t.TempDir()
	for name, start := range map[string]string{"a.csv": "\uFEFFid,", "a.JSON": "[\n{", "a.ndjson.gz": `{"id":"e"`, "a.parquet": "PAR1", "a.zip": "PK"} {
		service().MustCLI(t, "export", "--tenant", c.Tenant, "--action", "x", "-o", filepath.Join(dir, name))
		content, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		if inflated, err := gzip.NewReader(bytes.NewReader(content)); strings.HasSuffix(name, ".gz") {
			require.NoError(t, err)
			content, _ = io.ReadAll(inflated)
		}
		require.True(t, strings.HasPrefix(string(content), start), name)
	}
	require.Contains(t, service().CLI(t, "export", "--tenant", c.Tenant, "-o", filepath.Join(dir, "a.xlsx")).Stderr, "--format")
	require.Contains(t, service().MustCLI(t, "search", "x", "--tenant", c.Tenant, "--action=x").Stdout, "TIME")
}

func TestEvidenceOfALocalMonthIsProvenComplete(t *testing.T) {
	c := newTenant(t)
	first := time.Now().UTC().AddDate(0, 0, -70)
	first = time.Date(first.Year(), first.Month(), 1, 0, 0, 0, 0, time.UTC)
	next := first.AddDate(0, 1, 0)
	var events []string
	// Both zones are ahead of UTC, Kolkata by more than three hours.
	for _, at := range []time.Time{first.Add(-30 * time.Hour), first.Add(-7 * time.Hour), first.Add(-3 * time.Hour), first, next.Add(-7 * time.Hour), next.Add(-time.Minute), next} {
		events = append(events, quote(object{"action": "x", "createdAt": at}))
	}
	c.Send(events...)
	service().AwaitSealed(t, c.Tenant)
	keys, file := "--keys="+harness.File(t, "keys.json", c.Get("/audit/keys").Body), filepath.Join(t.TempDir(), "month.zip")
	for zone, inside := range map[string]string{"Europe/Madrid": "2", "Asia/Kolkata": "3"} {
		month := []string{"export", "--tenant", c.Tenant, "--tz", zone, "--date-from", first.Format(time.DateOnly), "--date-to", next.AddDate(0, 0, -1).Format(time.DateOnly), "-o", file}
		service().MustCLI(t, month...)
		require.Equal(t, 2, service().CLI(t, "verify", file, keys).Code)
		service().MustCLI(t, append(month, "--cover-days")...)
		require.Regexp(t, "\n5 verified.*\n"+inside+" of the verified events lie inside", service().MustCLI(t, "verify", file, keys).Stdout, zone)
	}
}

// The kernel's buffers are full after a few megabytes, and then take no more for minutes at a time.
func TestASlowReaderKeepsItsExport(t *testing.T) {
	harness.SkipUnlessLong(t)
	c := newTenant(t)
	c.Fill(20_000, bulky)
	response, err := c.Open("GET", "/audit/export?format=ndjson", "")
	require.NoError(t, err)
	defer response.Body.Close()
	var file bytes.Buffer
	for pace := time.Tick(time.Second); file.Len() < 4_500_000; <-pace {
		_, err := io.CopyN(&file, response.Body, 50_000)
		require.NoError(t, err)
	}
	_, err = io.Copy(&file, response.Body)
	require.NoError(t, err)
	require.Equal(t, 20_000, bytes.Count(file.Bytes(), []byte("\n")))
}

func TestAnExportBreaksIfClickHouseDies(t *testing.T) {
	t.Parallel()
	engine := harness.StartEngine(t, harness.FreeAddress())
	a := harness.ServeOn(t, harness.EngineURL(engine.Address))
	c := a.As(t, "acme")
	events := harness.Size(40_000, 100_001)
	c.Fill(events, bulky)
	require.Equal(t, events, strings.Count(c.Get("/audit/export?format=ndjson").Body, "\n"))

	var open []io.ReadCloser
	for _, format := range []string{"csv", "json", "ndjson"} {
		response, err := c.Open("GET", "/audit/export?format="+format, "")
		require.NoError(t, err)
		defer response.Body.Close()
		open = append(open, response.Body)
	}
	dir := t.TempDir()
	command := harness.Start(t, a.Env(), harness.Binary(), "export", "--tenant=acme", "-o", filepath.Join(dir, "out.json"))
	harness.Await(t, "the command's export has begun", func() bool {
		files, _ := filepath.Glob(filepath.Join(dir, "*"))
		return slices.ContainsFunc(files, func(file string) bool {
			info, err := os.Stat(file)
			return err == nil && info.Size() > 0
		})
	})
	command.Signal(syscall.SIGSTOP)
	engine.Kill()
	command.Signal(syscall.SIGCONT)
	// One that was all in the sockets' buffers by then is whole.
	broken := 0
	isWhole := func(content []byte) {
		require.GreaterOrEqual(t, bytes.Count(content, []byte("acme")), events)
	}
	for _, body := range open {
		content, err := io.ReadAll(body)
		if err == nil {
			isWhole(content)
			continue
		}
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		broken++
	}
	said := command.AwaitExit()
	if content, err := os.ReadFile(filepath.Join(dir, "out.json")); err == nil {
		isWhole(content)
	} else {
		require.Contains(t, said, "broke off")
		files, _ := os.ReadDir(dir)
		require.Empty(t, files)
		broken++
	}
	require.NotZero(t, broken)
}
