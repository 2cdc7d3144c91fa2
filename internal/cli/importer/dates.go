package importer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
)

// Dates settles what a file's times leave open.
type Dates struct {
	// Order is dmy, mdy, or empty to refuse what could be either.
	Order string
	// Zone is for times that name none. Nil is UTC.
	Zone *time.Location
}

var (
	clockPattern = regexp.MustCompile(`(?i)^(.*?)(?:,? +(?:at +)?|T|:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(?:([ap])\.? ?m\b\.?)? *(.*)$`)
	zonePattern  = regexp.MustCompile(`(?i)^(?:Z|UTC|GMT)? *(?:([+-])(\d\d?):?(\d\d)?(?: +\(?[a-z ]+\)?)?)?$`)
	numericDate  = regexp.MustCompile(`^(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{1,4})$`)
	weekday      = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +`)
	ordinal      = regexp.MustCompile(`(?i)(\d)(st|nd|rd|th)\b`)
	separators   = strings.NewReplacer(",", "", ".", "", "-", " ", "/", " ")
	wordedDates  = []string{"2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2 Jan 06", "2006 Jan 2", "20060102"}
)

// parse reads a time as people and spreadsheets write it, and never guesses.
func (d Dates) parse(text string) (event.Time, error) {
	if strings.HasSuffix(text, "Z") {
		if t, err := event.ParseTime(text); err == nil {
			return t, nil
		}
	}
	if strings.HasSuffix(text, "]") {
		return event.ParseTime(text)
	}
	text = strings.Join(strings.Fields(text), " ")
	zone := cmp.Or(d.Zone, time.UTC)
	if number, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil && (len(text) != 8 || strings.ContainsAny(text, ".,")) {
		return parseNumber(text, number, zone)
	}
	parts := clockPattern.FindStringSubmatch(text)
	if parts == nil {
		parts = []string{text, text, "", "", "", "", "", ""}
	}
	date, err := d.parseDate(parts[1])
	if err != nil {
		return 0, err
	}
	hour, minute, second, nanos := digits(parts[2]), digits(parts[3]), digits(parts[4]), digits((parts[5] + "000000000")[:9])
	if hour > 23 || minute > 59 || second > 59 || parts[6] != "" && hour > 12 {
		return 0, errNoTime
	}
	if parts[6] != "" {
		hour = hour%12 + 12*strings.Index("ap", strings.ToLower(parts[6]))
	}
	named, offset := parts[7], zonePattern.FindStringSubmatch(parts[7])
	if named != "" && offset != nil {
		zone = time.FixedZone("", digits(offset[1]+"1")*(digits(offset[2])*3600+digits(offset[3])*60))
	}
	t := time.Date(date.Year(), date.Month(), date.Day(), hour, minute, second, nanos, zone)
	if abbreviation, _ := t.Zone(); offset == nil && !strings.EqualFold(named, abbreviation) {
		return 0, fmt.Errorf("ends in %.20q, which names no one time zone; pass --tz with its IANA name", named)
	}
	return event.TimeOf(t), nil
}

// looksLikeTime reports a time, also one that needs a flag to be read. A small number is rather a duration or a count.
func (d Dates) looksLikeTime(text string) bool {
	const earliestUnixTime = 100_000_000
	if number, err := strconv.ParseFloat(text, 64); err == nil && len(text) != len("20060102") && number < earliestUnixTime {
		return false
	}
	t, err := d.parse(text)
	return err == nil && t > event.Time(earliestUnixTime*1e6) || err != nil && !errors.Is(err, errNoTime) && !errors.Is(err, event.ErrTime)
}

var errNoTime = errors.New("is not a date and time that Annals knows; write it as 2026-12-24T18:03:11Z")

func digits(text string) int {
	n, _ := strconv.Atoi(text) // a pattern has matched it, or it is empty
	return n
}

// parseNumber reads a Unix time, or a spreadsheet's count of days since 1900.
func parseNumber(text string, number float64, zone *time.Location) (event.Time, error) {
	switch {
	case strings.Contains(text, "E+") && len(text) < 13:
		return 0, errors.New("was rounded by a spreadsheet; format the column as a whole number and save it again")
	case number > 20_000 && number < 100_000:
		millis := int(math.Round(number * 24 * 60 * 60 * 1000))
		return event.TimeOf(time.Date(1899, time.December, 30, 0, 0, millis/1000, millis%1000*1e6, zone)), nil
	}
	return event.ParseTime(strings.Replace(text, ",", ".", 1))
}

func (d Dates) parseDate(text string) (time.Time, error) {
	parts := numericDate.FindStringSubmatch(text)
	if parts == nil {
		text = separators.Replace(ordinal.ReplaceAllString(weekday.ReplaceAllString(text, ""), "$1"))
		for _, layout := range wordedDates {
			if date, err := time.Parse(layout, strings.Replace(text, "Sept ", "Sep ", 1)); err == nil {
				return date, nil
			}
		}
		return time.Time{}, errNoTime
	}
	year, month, day := digits(parts[1]), digits(parts[2]), digits(parts[3])
	if len(parts[1]) != 4 {
		if day, year = year, day; len(parts[3]) == 2 && d.Order == "" {
			return time.Time{}, errors.New("has a two-digit year, so its parts could be in any order; pass --date-order dmy or mdy")
		} else if len(parts[3]) == 2 {
			year += 2000
		} else if len(parts[3]) != 4 {
			return time.Time{}, errNoTime
		}
		if d.Order == "" && day != month && max(day, month) <= 12 && min(day, month) > 0 {
			return time.Time{}, fmt.Errorf("could be %d %s or %d %s; pass --date-order dmy or mdy", day, time.Month(month), month, time.Month(day))
		}
		if d.Order == "mdy" || d.Order == "" && month > 12 {
			day, month = month, day
		}
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(date.Month()) != month || date.Day() != day {
		return time.Time{}, fmt.Errorf("has no day %d in month %d; check --date-order", day, month)
	}
	return date, nil
}
