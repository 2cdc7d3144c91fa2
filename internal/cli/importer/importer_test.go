package importer

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/testkit/golden"
	"github.com/annals-io/annals/internal/testkit/publicdata"
)

// read returns a file's events as they would be stored, and its refusals.
func read(t *testing.T, content string, options Options) (events []event.Event, refusals []string, err error) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	options.Into, options.DatedNow = "acme", true
	shaper := newShaper(options, newNotes())
	err = reader{options.Encoding, io.Discard, options.findLayout, options.inRecord}.read(path, func(r record) error {
		fields, entry := shaper.shape(r)
		if entry.problem != nil {
			refusals = append(refusals, fmt.Sprintf("%d: %s", r.line, entry.problem.Message))
		}
		if !fields.Given() {
			return nil
		}
		e, problem := event.Intake{Secrets: secrets.New(secrets.Rules{})}.Decoder().Decode(fields.String(), "acme", 1<<60)
		require.Nil(t, problem)
		events = append(events, e)
		return nil
	})
	return events, refusals, err
}

func mustRead(t *testing.T, content string, options Options) []event.Event {
	t.Helper()
	events, refusals, err := read(t, content, options)
	require.NoError(t, err, content)
	require.Empty(t, refusals, content)
	return events
}

func TestAFileGivesTheSameEventsHoweverItWasSaved(t *testing.T) {
	const (
		one   = `{"action":"login","userName":"José €","success":true,"createdAt":"2026-04-13T10:00:00Z"}`
		two   = `{"action":"x","userName":"a, \"b\"","success":false,"createdAt":"2026-04-14T22:30:00Z"}`
		clean = one + "\n" + two + "\n"
		table = "action,userName,success,createdAt\nlogin,José €,t,2026-04-13T10:00:00Z\nx,\"a, \"\"b\"\"\",f,2026-04-14T22:30:00Z\n"
	)
	var pretty bytes.Buffer
	require.NoError(t, json.Indent(&pretty, []byte(`{"items":[`+one+","+two+`],"nextCursor":null}`), "", "  "))
	want := mustRead(t, clean, Options{})
	require.Len(t, want, 2)
	for _, text := range []string{
		clean, one + two, "\n[" + one + ",\n" + two + "]", pretty.String(), `{"Records":[` + one + `]}{"Records":[` + two + `]}`, table,
		"sep=;\nAudit log, April\n;;;\n Created At ;USER_NAME;Action;success\n13/04/2026 10:00;José €;login;TRUE\n\n;;;\n14.04.2026 10:30 PM;\"a, \"\"b\"\"\";x;No",
		"action\tuser name\tsuccess\tcreated-at\t\nlogin\tJosé €\t1\tApr 13, 2026 10:00 AM\t\nx\ta, \"b\"\t0\t46126.9375\t\n",
		"action, userName, success, createdAt\nlogin, José €, yes, 2026/04/13 12:00:00 +0200\naction, userName, success, createdAt\nx, \"a, \"\"b\"\"\" , no, \"Tue, 14 Apr 2026 22:30:00 GMT\"\n",
	} {
		for saved, named := range map[encoding.Encoding]encoding.Encoding{
			unicode.UTF8: nil, unicode.UTF8BOM: charmap.Windows1250, charmap.Windows1252: charmap.Windows1252,
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM): nil, unicode.UTF16(unicode.BigEndian, unicode.UseBOM): nil,
		} {
			content, err := saved.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
			require.NoError(t, err)
			require.Equal(t, want, mustRead(t, content, Options{Encoding: named}), text)
		}
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write([]byte(text))
		w.Close()
		require.Equal(t, want, mustRead(t, zipped.String(), Options{}))
	}
	require.Equal(t, want, mustRead(t, strings.NewReplacer("action", "What", "userName", "who").Replace(table), Options{Map: ParseMap(map[string]string{"what": "action", "Who": "user_name"})}))
}

func TestWhatIsAmbiguousOrBrokenIsNamed(t *testing.T) {
	for content, said := range map[string]string{
		"action,createdAt\nx,03/04/2026":              `2: createdAt "03/04/2026" could be 3 April or 4 March; pass --date-order dmy or mdy`,
		"action,createdAt\nx,2026-04-03 10:00 CEST":   "--tz",
		"action,createdAt\nx,1.79814E+12":             "rounded by a spreadsheet",
		"action,after\n\"x\ny\",{}\nx,{oops":          "4: the after cell is not valid JSON",
		"action,userId\nx,a,b":                        "2: the row has 3 cells",
		"action,userId\nx,\"open\ny,b":                "line 2: a quote is never closed",
		"who,what\na,b":                               "--map",
		"PK\x03\x04":                                  "save it as CSV",
		"{\"action\":\"x\"}\n\n{\"eventName\":\"x\"}": "3: action is required; if this is another system's log, pass --from",
		"[{\"action\":\"x\"},\n":                      "not closed",
		"{\"a\":\"" + strings.Repeat("a", 9<<20) + "\"}\n{\"action\":\"x\"}\n{": "over 4194304 bytes; an event may have 262144 3: the record is not valid JSON",
	} {
		_, refusals, err := read(t, content, Options{})
		require.Contains(t, fmt.Sprint(refusals, err), said)
	}
	madrid, _ := time.LoadLocation("Europe/Madrid")
	for order, want := range map[string]string{"dmy": "2026-04-03T08:00:00.000000Z", "mdy": "2026-03-04T09:00:00.000000Z"} {
		require.Equal(t, want, mustRead(t, "action,createdAt\nx,03/04/26 10:00", Options{Dates: Dates{order, madrid}})[0].CreatedAt.String())
	}
}

func TestRecordsAreReadAcrossEveryBufferBoundary(t *testing.T) {
	record := func(i int) string {
		return fmt.Sprintf("{\"id\":%d,\n \"action\":\"%s\"}", i, strings.Repeat("x", 1+i%100))
	}
	var lines, envelopes []string
	for i := range 30_000 {
		lines, envelopes = append(lines, record(i)), append(envelopes, `{"kind":"EventList","items":[`+record(i)+`]}`)
	}
	for _, content := range []string{strings.Join(lines, "\n"), `{"Records":[` + strings.Join(lines, ",\n") + "]}", strings.Join(envelopes, "\n")} {
		events := mustRead(t, content, Options{})
		require.Len(t, events, len(lines))
		require.Equal(t, "29999", events[29_999].ID)
	}
}

// The files are what PostgreSQL 15's \copy wrote for testdata/tables.sql.
func TestPostgreSQLDumpsKeepEveryField(t *testing.T) {
	for _, table := range []string{"audit_logs", "auth_logs"} {
		for _, format := range []string{".csv", ".tsv"} {
			content, err := os.ReadFile("testdata/" + table + format)
			require.NoError(t, err)
			golden.Match(t, table+".ndjson", lines(mustRead(t, string(content), Options{})))
		}
	}
}

func lines(events []event.Event) (out []byte) {
	for _, e := range events {
		e.ReceivedAt = 0
		out = append(e.AppendJSON(out), '\n')
	}
	return out
}

func TestEachSourceIsMapped(t *testing.T) {
	for _, source := range []string{"cloudtrail", "kubernetes", "github", "auth0"} {
		t.Run(source, func(t *testing.T) {
			content, err := os.ReadFile("testdata/" + source + ".json")
			require.NoError(t, err)
			golden.Match(t, source+".ndjson", lines(mustRead(t, string(content), Options{From: source})))
		})
	}
}

func TestPublicCSVSpectrum(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(publicdata.Path(t, "csv-spectrum/csvs"), "*.csv"))
	require.Len(t, files, 11)
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".csv")
		var want, got []map[string]string
		require.NoError(t, json.Unmarshal([]byte(publicdata.Read(t, "csv-spectrum/json/"+name+".json")), &want))
		r := rows{source: bufio.NewReader(strings.NewReader(publicdata.Read(t, "csv-spectrum/csvs/"+name+".csv"))), delimiter: ','}
		header, _, _ := r.next()
		for cells, _, err := r.next(); err == nil; cells, _, err = r.next() {
			got = append(got, map[string]string{})
			for i, cell := range cells {
				got[len(got)-1][header[i]] = cell
			}
		}
		require.Equal(t, want, got, name)
	}
}
