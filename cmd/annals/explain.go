package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant/retention"
	annals "github.com/annals-io/annals/sdk/go"
)

// explainChange says in words what a change has done: above all, what will be deleted
// and when. before is zero for a new tenant.
func explainChange(before, s annals.Tenant, now time.Time) string {
	var text strings.Builder
	say := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	say("Tenant %s is on plan %s, with a retention of %d days.", s.ID, s.Plan, s.RetentionDays)
	if s.LegalHold {
		say("It is under legal hold: nothing is deleted, and nothing is refused as too old, until the hold is lifted.")
	}
	if s.Sealing != nil {
		say("Its sealing has halted: %s. A new shortening's grace period starts only after `annals tenant resume`.", s.Sealing.Halted)
	}
	if s.DeleteAt != nil {
		say("It will be deleted, with all its events, at %s; --cancel-deletion undoes that.", event.TimeOf(*s.DeleteAt))
	} else if before.DeleteAt != nil {
		say("It will no longer be deleted.")
	}
	wasHeld := before.LegalHold || before.Pending != nil
	switch pending := s.Pending; {
	case pending != nil && s.LegalHold:
		say("On %s the retention becomes %d days, which will apply once the hold is lifted.", retention.DayOf(pending.EffectiveAt), pending.RetentionDays)
	case pending != nil:
		at := pending.EffectiveAt
		say("On %s UTC the retention becomes %d days, and events dated before %s will be deleted for good.",
			at.Format("2006-01-02 at 15:04"), pending.RetentionDays, retention.Period(pending.RetentionDays).FirstDay(at))
		say("Nothing more is deleted until then, and changing back cancels it.")
	case s.LegalHold:
	case s.RetentionDays < before.RetentionDays || before.LegalHold:
		say("Events dated before %s are now deleted for good.", retention.Period(s.RetentionDays).FirstDay(now))
	case wasHeld:
		say("No shortening is pending any more. The oldest day kept is %s.", retention.Period(s.RetentionDays).FirstDay(now))
	default:
		say("This change deletes nothing. The oldest day kept is %s.", retention.Period(s.RetentionDays).FirstDay(now))
	}
	return text.String()
}
