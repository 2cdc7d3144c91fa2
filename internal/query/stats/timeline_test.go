package stats

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/filter"
)

func instant(t *testing.T, text string) event.Time {
	at, err := event.ParseTime(text)
	require.NoError(t, err)
	return at
}

func TestBucketsFollowTheZonesCalendar(t *testing.T) {
	for _, test := range []struct {
		interval       Interval
		zone, from, to string
		want           string
	}{
		{Day, "UTC", "2026-12-24T23:59:59.999999Z", "2026-12-25T00:00:00Z", "2026-12-24T00:00:00Z 2026-12-25T00:00:00Z"},
		{Day, "Europe/Madrid", "2026-03-28T23:30:00Z", "2026-03-29T22:00:00Z", "2026-03-29T00:00:00+01:00 2026-03-30T00:00:00+02:00"},
		{Day, "America/Sao_Paulo", "2018-11-03T12:00:00Z", "2018-11-04T12:00:00Z", "2018-11-03T00:00:00-03:00 2018-11-04T01:00:00-02:00"},
		{Hour, "Europe/Madrid", "2026-10-25T00:30:00Z", "2026-10-25T01:30:00Z", "2026-10-25T02:00:00+02:00 2026-10-25T02:00:00+01:00"},
		{Hour, "Asia/Kolkata", "2026-12-24T00:00:00Z", "2026-12-24T00:30:00Z", "2026-12-24T05:00:00+05:30 2026-12-24T06:00:00+05:30"},
		{Week, "UTC", "2026-12-27T12:00:00Z", "2026-12-28T00:00:00Z", "2026-12-21T00:00:00Z 2026-12-28T00:00:00Z"},
		{Month, "UTC", "2026-12-31T12:00:00Z", "2027-02-01T00:00:00Z", "2026-12-01T00:00:00Z 2027-01-01T00:00:00Z 2027-02-01T00:00:00Z"},
		{Day, "UTC", "2026-12-25T00:00:00Z", "2026-12-24T00:00:00Z", ""},
	} {
		zone, err := time.LoadLocation(test.zone)
		require.NoError(t, err)
		timeline, err := test.interval.Timeline(filter.Span{From: instant(t, test.from), To: instant(t, test.to)}, zone)
		require.NoError(t, err)
		var starts []string
		for i, bucket := range timeline {
			starts = append(starts, bucket.Start.Format(time.RFC3339))
			require.Same(t, &timeline[i], BucketAt(timeline, bucket.Start))
			require.Same(t, &timeline[max(i-1, 0)], BucketAt(timeline, bucket.Start.Add(-time.Microsecond)))
		}
		require.Equal(t, test.want, strings.Join(starts, " "))
	}
}

func TestATimelineHasALimit(t *testing.T) {
	span := filter.Span{To: event.Time(0).Add(limits.TimelineBuckets*time.Hour) - 1}
	timeline, err := Hour.Timeline(span, time.UTC)
	require.NoError(t, err)
	require.Len(t, timeline, limits.TimelineBuckets)
	span.To++
	_, err = Hour.Timeline(span, time.UTC)
	require.ErrorIs(t, err, ErrTooManyBuckets)
}

func TestWholeHoursLooksAtEveryOffsetInTheSpan(t *testing.T) {
	for name, want := range map[string]bool{"UTC": true, "Europe/Madrid": true, "Asia/Kolkata": false, "Australia/Lord_Howe": false} {
		zone, err := time.LoadLocation(name)
		require.NoError(t, err)
		require.Equal(t, want, WholeHours(zone, filter.Span{From: instant(t, "2026-01-01T00:00:00Z"), To: instant(t, "2027-01-01T00:00:00Z")}), name)
	}
}

func TestRankingsRunByCountThenKeyWithoutTheEmptyKey(t *testing.T) {
	require.Equal(t, []Rank{{"z", 3}, {"a", 2}}, Ranked(map[string]uint64{"": 9, "b": 2, "a": 2, "z": 3}, 2))
}
