// Package evidence writes the zip in which an auditor takes events away with
// their proof.
package evidence

import (
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// The files of an evidence zip.
const (
	EventsFile = "events.ndjson"
	// PositionsFile has a line for each event, which assigns it to a seal.
	PositionsFile = "positions.txt"
	SealsFile     = "seals.ndjson"
	ManifestFile  = "manifest.json"
)

const (
	// Version names this layout of the zip.
	Version = 1
	// ErasedVersion is for a tenant with an erasure. An erased event's rewrites follow its position.
	ErasedVersion = 2
	// Purpose keeps a signature on a manifest from being used as any other.
	Purpose = "annals-manifest"
)

// Manifest says what a zip holds. It is signed as a seal is.
type Manifest struct {
	Version int                 `json:"version"`
	Tenant  tenant.ID           `json:"tenantId"`
	Filters map[string][]string `json:"filters"`
	Count   uint64              `json:"count"`
	// SHA256 is the hash of the events. The other files have theirs below.
	SHA256          string `json:"sha256"`
	PositionsSHA256 string `json:"positionsSha256"`
	SealsSHA256     string `json:"sealsSha256"`

	// Complete claims every sealed event from FirstDay to LastDay, where given.
	Complete bool           `json:"complete"`
	FirstDay *retention.Day `json:"firstDay,omitempty"`
	LastDay  *retention.Day `json:"lastDay,omitempty"`
	// Asked is set where those days were widened from other times.
	Asked *Asked `json:"asked,omitempty"`

	// ExportedAt decides which days may have expired.
	ExportedAt event.Time `json:"exportedAt"`
	// SealedAt is the time of the latest seal. Unsealed counts the events after it.
	SealedAt *event.Time `json:"sealedAt"`
	Unsealed uint64      `json:"unsealed"`
	// Behind says that not all that was accepted before the export could be sealed first.
	Behind bool `json:"behind,omitempty"`
	// SealsSigned is how many seals NATS knew of, apart from the database.
	SealsSigned uint64 `json:"sealsSigned"`
}

// Asked is a range of createdAt that includes both its ends, where given.
type Asked struct {
	From *event.Time `json:"from,omitempty"`
	To   *event.Time `json:"to,omitempty"`
}

// Holds reports whether a time lies in the range.
func (a Asked) Holds(t event.Time) bool {
	return (a.From == nil || t >= *a.From) && (a.To == nil || t <= *a.To)
}

func (a Asked) String() string {
	from, to := "the start", "the end"
	if a.From != nil {
		from = a.From.String()
	}
	if a.To != nil {
		to = a.To.String()
	}
	return from + " to " + to
}

// Current reports whether the manifest is of a whole log, exported within a day
// of now. Old evidence would check out whatever has happened since.
func (m Manifest) Current(now time.Time) bool {
	return m.Complete && m.FirstDay == nil && m.LastDay == nil && now.Sub(m.ExportedAt.Std()) < 24*time.Hour
}

// Covers reports whether a day lies in the manifest's range.
func (m Manifest) Covers(day retention.Day) bool {
	return (m.FirstDay == nil || day >= *m.FirstDay) && (m.LastDay == nil || day <= *m.LastDay)
}
