package filter

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant/position"
)

func TestADateIsItsWholeDayWhereClocksChange(t *testing.T) {
	for query, want := range map[string][2]string{
		"tz=Europe/Madrid&dateFrom=2026-03-29&dateTo=2026-03-29":    {"2026-03-28T23:00:00.000000Z", "2026-03-29T21:59:59.999999Z"},
		"tz=America/Santiago&dateFrom=2026-09-06&dateTo=2026-09-06": {"2026-09-06T04:00:00.000000Z", "2026-09-07T02:59:59.999999Z"},
		"tz=America/Havana&dateFrom=2026-11-01&dateTo=2026-11-01":   {"2026-11-01T04:00:00.000000Z", "2026-11-02T04:59:59.999999Z"},
		"dateFrom=2026-01-01T02:00:00+02:00&dateTo=1767225601":      {"2026-01-01T00:00:00.000000Z", "2026-01-01T00:00:01.000000Z"},
	} {
		values, _ := url.ParseQuery(query)
		params := NewParams(values)
		f := Parse(params)
		require.NoError(t, params.Err())
		require.Equal(t, want, [2]string{f.From.String(), f.To.String()})
	}
}

func FuzzCursor(f *testing.F) {
	f.Add(Cursor{CreatedAt: 1798135391250000, Position: 1 << 54}.String(), int64(-1), uint64(7))
	f.Fuzz(func(t *testing.T, text string, createdAt int64, at uint64) {
		if cursor, err := ParseCursor(text); err == nil {
			require.Equal(t, text, cursor.String())
		}
		cursor := Cursor{event.Time(createdAt), position.Position(at)}
		again, err := ParseCursor(cursor.String())
		require.NoError(t, err)
		require.Equal(t, cursor, again)
	})
}
