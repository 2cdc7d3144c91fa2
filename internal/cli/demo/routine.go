package demo

import (
	"fmt"
	"time"
)

// routine is what a day has beside its staff's own work: an integration, a
// nightly job, and support acting as a user, on a list and on a long text.
func (d *day) routine() {
	// Their own numbers leave the ids of a day's other events as they were.
	d.count = 1000
	start, ana, sam := d.date.Start(), staff[0], staff[4]
	project := func(fields Event) Event {
		fields["entityType"], fields["entityId"], fields["entityName"], fields["projectId"] = "project", "pro-7", "Río Verde rollout", 7
		return fields
	}
	d.add(start.Add(10*time.Minute), person{name: "Nightly billing"}, "invoice.reminded", Event{"actorType": "system", "entityType": "invoice", "entityId": "inv-204"})
	d.add(start.Add(20*time.Minute), person{name: "Ledger sync", ip: "198.51.100.200", userAgent: "ledger-sync/3.1"}, "entity.viewed", project(Event{"actorType": "apiKey"}))

	plan := func(late int) Event {
		var milestones []Event
		for week := 1; week <= 20; week++ {
			milestones = append(milestones, Event{"week": week, "state": map[bool]string{true: "late", false: "planned"}[week == late]})
		}
		return Event{"milestones": milestones, "terms": fmt.Sprintf("Work starts in the first week of the quarter, at the customer's site in Málaga, and goes on until every branch has moved.\n"+
			"Each milestone is invoiced once accepted, and is payable within %d days.", 30+30*min(late, 1))}
	}
	d.add(start.Add(30*time.Minute), ana, "entity.updated", project(Event{
		"impersonatorId": userID(sam), "impersonatorName": sam.name, "before": plan(0), "after": plan(1 + int(d.date)%20),
	}))
}
