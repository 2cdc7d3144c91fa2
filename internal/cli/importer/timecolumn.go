package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// timeColumns are the folded names that a record's time may have, the likeliest first.
var timeColumns = strings.Fields("timestamp @timestamp eventtime eventtimestamp occurredat datetime time ts eventdate date created createdon loggedat")

// findTime dates an event that has no createdAt by another column that holds a time.
func (s *shaper) findTime(fields *jsontree.Value) {
	if hasText(*fields, "createdAt") {
		return
	}
	byName := map[string]int{}
	for i, member := range fields.Items {
		if member.Text != "" {
			byName[fold(member.Key)] = i
		}
	}
	for _, name := range timeColumns {
		i, found := byName[name]
		if !found {
			continue
		}
		column := fields.Items[i]
		if clock, apart := byName["time"]; name == "date" && apart && s.Dates.looksLikeTime(column.Text+" "+fields.Items[clock].Text) {
			column.Key, column.Text = column.Key+" and "+fields.Items[clock].Key, column.Text+" "+fields.Items[clock].Text
		}
		if s.Dates.looksLikeTime(column.Text) {
			s.notes.datedBy(column.Key)
			fields.Items[i] = jsontree.Text(column.Text).Named("createdAt")
			return
		}
	}
}

// checkDated refuses a record with no time. It would be dated today, and stored again by a run tomorrow.
func (s *shaper) checkDated(record, fields jsontree.Value) *event.Problem {
	if when := textOf(fields, "createdAt"); s.DatedNow || when != "" && !event.IsZeroTime(when) {
		return nil
	}
	advice := "name its column with --map COLUMN=createdAt"
	// A large number may be an id, so text comes first.
	if path := cmp.Or(s.timeIn(record, false), s.timeIn(record, true)); strings.ContainsAny(path, " \"()[]*&;$") {
		advice = "to use another column, pass --map '" + path + "=createdAt'"
	} else if path != "" {
		advice = "to use another column, pass --map " + path + "=createdAt"
	}
	return event.Problemf(event.CodeMissingField, "the record has no time; %s, or to date it now, --dated-now", advice)
}

// timeIn returns the path of the first member that holds a time, or "".
func (s *shaper) timeIn(object jsontree.Value, orNumber bool) string {
	for _, member := range object.Items {
		if member.Kind == jsontree.Object {
			if path := s.timeIn(member, orNumber); path != "" {
				return member.Key + "." + path
			}
		} else if _, err := strconv.ParseFloat(member.Text, 64); (orNumber || err != nil) && member.Text != "" && s.Dates.looksLikeTime(member.Text) {
			return member.Key
		}
	}
	return ""
}
