package export

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
)

func sourceOf(events []event.Event) Source {
	return func(visit func(*event.Event) error) error {
		for i := range events {
			if err := visit(&events[i]); err != nil {
				return err
			}
		}
		return nil
	}
}

func written(t *testing.T, options Options, events []event.Event) string {
	var file strings.Builder
	require.NoError(t, Write(&file, options, sourceOf(events)))
	return file.String()
}

// awkward returns events that fill several chunks, with text that needs quoting.
func awkward() []event.Event {
	random, pieces := rand.New(rand.NewPCG(1, 2)), []string{"a", "é", ",", ";", `"`, "\n", "\t", "=", "+", "-", "@", "'", " "}
	events := make([]event.Event, 3000)
	for i := range events {
		events[i] = event.Event{ID: strconv.Itoa(i), Tenant: "acme", Action: "x", After: `{"n":9007199254740993}`, CreatedAt: event.Time(i)}
		for range random.IntN(6) {
			events[i].UserName += pieces[random.IntN(len(pieces))]
		}
	}
	return events
}

func TestCSVReadsBackWithNoCellAFormula(t *testing.T) {
	events, name := awkward(), slices.Index(Columns, "userName")
	for _, delimiter := range []byte(",;\t") {
		reader := csv.NewReader(strings.NewReader(written(t, Options{Format: CSV, Delimiter: delimiter}, events)))
		reader.Comma = rune(delimiter)
		rows, err := reader.ReadAll()
		require.NoError(t, err)
		require.Equal(t, Columns, rows[0])
		require.Len(t, rows[1:], len(events))
		for i, row := range rows[1:] {
			require.NotRegexp(t, `^[=+\-@\t\r]`, row[name])
			require.Equal(t, events[i].UserName, strings.TrimPrefix(row[name], "'"))
			require.Equal(t, []string{"null", events[i].After, "{}", "{}"}, row[len(row)-4:])
		}
	}
}

func TestJSONAndNDJSONHoldTheSameLines(t *testing.T) {
	for _, events := range [][]event.Event{nil, awkward()} {
		var items []json.RawMessage
		require.NoError(t, json.Unmarshal([]byte(written(t, Options{Format: JSON}, events)), &items))
		require.Len(t, items, len(events))
		var lines strings.Builder
		for i, item := range items {
			require.Equal(t, events[i].AppendJSON(nil), []byte(item))
			fmt.Fprintf(&lines, "%s\n", item)
		}
		require.Equal(t, lines.String(), written(t, Options{Format: NDJSON}, events))
	}
}

func TestParquetKeepsTextAndTimesAsTheyAre(t *testing.T) {
	events := awkward()
	file := written(t, Options{Format: Parquet}, events)
	rows, err := parquet.Read[parquetRow](strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	require.Len(t, rows, len(events))
	for i, e := range events {
		require.Equal(t, parquetRow{ID: e.ID, TenantID: "acme", CreatedAt: int64(i), Action: "x", UserName: e.UserName, After: e.After, Diff: "{}", Metadata: "{}"}, rows[i])
	}
}

func TestAFailedSourceLeavesNoFileThatLooksWhole(t *testing.T) {
	broken := errors.New("the query failed")
	for format, ending := range map[Format]string{JSON: "]\n", Parquet: "PAR1"} {
		var file strings.Builder
		require.ErrorIs(t, Write(&file, Options{Format: format}, func(visit func(*event.Event) error) error {
			return cmp.Or(sourceOf(awkward())(visit), broken)
		}), broken)
		require.False(t, file.Len() > len(ending) && strings.HasSuffix(file.String(), ending), format)
	}
}
