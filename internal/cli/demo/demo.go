// Package demo makes up a month in the life of a SaaS tenant.
package demo

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/tenant/retention"
)

// Tenant is whose month it is.
const Tenant = "demo"

const days = 30

// Event is an event as a sender writes it.
type Event = map[string]any

type person struct{ name, ip, country, city, userAgent string }

const (
	chrome  = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36"
	safari  = "Mozilla/5.0 (Macintosh; Intel Mac OS X 14_6) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Safari/605.1.15"
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"
)

var staff = []person{
	{"Ana Ruiz", "203.0.113.9", "MX", "Guadalajara", chrome}, {"Noah Becker", "198.51.100.23", "DE", "Köln", firefox},
	{"Priya Nair", "203.0.113.41", "IN", "Kochi", chrome}, {"Lucía Ortega", "198.51.100.77", "ES", "Málaga", safari},
	{"Sam Okafor", "203.0.113.120", "GB", "Leeds", safari}, {"Mei Tanaka", "2001:db8:4::17", "JP", "Osaka", chrome},
	{"Tom Lindqvist", "198.51.100.8", "SE", "Malmö", firefox}, {"Chloé Martin", "203.0.113.66", "FR", "Lyon", safari},
}

// Events returns the month up to now. A day's events depend on its date alone,
// so loading them again stores nothing twice.
func Events(now time.Time) (events []Event) {
	today := retention.DayOf(now)
	for date := today - days; date <= today; date++ {
		d := day{date: date, now: now, random: rand.New(rand.NewPCG(uint64(date), 1))}
		if d.work(); date == today-3 {
			d.intrusion()
		}
		d.routine()
		events = append(events, d.events...)
	}
	return events
}

type day struct {
	date   retention.Day
	now    time.Time
	random *rand.Rand
	count  int
	events []Event
}

func (d *day) add(at time.Time, p person, action string, fields Event) {
	d.count++
	fields["id"], fields["tenantId"], fields["createdAt"] = fmt.Sprintf("sample-%s-%d", d.date, d.count), Tenant, at
	fields["action"], fields["userId"], fields["userName"] = action, userID(p), p.name
	fields["metadata"] = Event{
		"ip": p.ip, "userAgent": p.userAgent, "location": Event{"country": p.country, "city": p.city},
		"requestId": fmt.Sprintf("r-%08x", d.random.Uint32()), "sampleData": true,
	}
	if !at.After(d.now) {
		d.events = append(d.events, fields)
	}
}

func userID(p person) string {
	_, surname, _ := strings.Cut(strings.ToLower(p.name), " ")
	return "u-" + surname
}

func (d *day) work() {
	weekday := d.date.Start().Weekday()
	for rank, p := range staff {
		if (weekday == time.Saturday || weekday == time.Sunday) && d.random.IntN(4) > 0 {
			continue
		}
		at := d.date.Start().Add(time.Duration(2*rank%13)*time.Hour + time.Duration(d.random.IntN(7200))*time.Second)
		if d.random.IntN(12) == 0 {
			d.add(at.Add(-20*time.Second), p, "auth.failed", Event{"failureReason": "wrong password"})
		}
		d.add(at, p, "auth.login", Event{})
		for range 8 + d.random.IntN(60/(rank+1)+10) {
			at = at.Add(time.Duration(30_000+d.random.IntN(700_000)) * time.Millisecond)
			action, fields := d.task()
			d.add(at, p, action, fields)
		}
		d.add(at.Add(time.Minute), p, "auth.logout", Event{})
	}
}

func (d *day) task() (action string, fields Event) {
	number := d.random.IntN(60)
	customer := []string{"Fábrica Sol", "Harbour Freight", "Kite & Co", "Alpine Dental", "Río Verde", "Quartz Labs"}[number%6]
	invoice := func(status string) Event {
		return Event{"customer": customer, "status": status, "total": 120 + 35*number, "currency": "EUR"}
	}
	on := func(kind string, before, after any) Event {
		return Event{"entityType": kind, "entityId": fmt.Sprintf("%s-%d", kind[:3], 200+number), "before": before, "after": after}
	}
	switch roll := d.random.IntN(100); {
	case roll < 40:
		return "entity.viewed", on([]string{"invoice", "customer", "invoice", "project", "report"}[roll%5], nil, nil)
	case roll < 56:
		return "entity.created", on("invoice", nil, invoice("draft"))
	case roll < 70:
		return "entity.updated", on("invoice", invoice("draft"), invoice("sent"))
	case roll < 82:
		paid := invoice("paid")
		paid["paymentId"] = 9007199254740993 + 2*number
		return "entity.updated", on("invoice", invoice("sent"), paid)
	case roll < 95:
		return "entity.updated", on("customer",
			Event{"name": customer, "address": Event{"city": "Sevilla", "floor": 2}, "phone": nil},
			Event{"name": customer, "address": Event{"city": "Málaga"}, "phone": "+34 600 000 000"})
	default:
		return "entity.deleted", on("project", Event{"name": customer + " rollout", "archived": true}, nil)
	}
}

// intrusion is what there is to find: a password is guessed, a role is raised,
// and the customers are exported.
func (d *day) intrusion() {
	intruder := person{"Tom Lindqvist", "192.0.2.66", "NL", "Amsterdam", "python-requests/2.32"}
	at := d.date.Start().Add(3*time.Hour + 12*time.Minute)
	for range 140 {
		at = at.Add(time.Duration(2000+d.random.IntN(5000)) * time.Millisecond)
		d.add(at, intruder, "auth.failed", Event{"failureReason": "wrong password"})
	}
	d.add(at.Add(4*time.Second), intruder, "auth.login", Event{})
	d.add(at.Add(3*time.Minute), intruder, "entity.updated", Event{
		"entityType": "user", "entityId": userID(intruder),
		"before": Event{"role": "viewer", "email": "tom@example.com", "password": "sample-1", "mfa": true, "expiresAt": "2027-06-30"},
		"after":  Event{"role": "admin", "email": "t0m@example.net", "password": "sample-2", "mfa": false, "expiresAt": nil, "seats": 9007199254740993},
	})
	d.add(at.Add(7*time.Minute), intruder, "bulk.export", Event{"entityType": "customer", "after": Event{"format": "csv", "rows": 18240}})
}
