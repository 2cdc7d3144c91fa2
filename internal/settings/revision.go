package settings

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
)

const (
	version = 1
	// purpose keeps a signature on settings from being used as any other.
	purpose = "annals-settings"
)

// Revision is one state of a log's settings, as it is stored.
type Revision struct {
	Version int `json:"version"`
	// Log is made at random with a log's first revision. Numbers compare only within one log.
	Log    string `json:"log"`
	Number uint64 `json:"revision"`
	Values
	// Change is nil for a revision that seeded the log, or only has a new signature.
	Change *Change `json:"change,omitempty"`

	// KeyID is that of the signing key, or empty for a log with no seals. Line is the stored bytes.
	KeyID string `json:"kid,omitempty"`
	Line  []byte `json:"-"`
}

// Change has all that is needed to record a change as an event, so that any process can.
type Change struct {
	By        string     `json:"by"`
	IP        string     `json:"ip"`
	UserAgent string     `json:"userAgent"`
	At        event.Time `json:"at"`
	// Tenant is whose log gets the event.
	Tenant tenant.ID `json:"tenantId"`
	Before Values    `json:"before"`
}

// Parse reads a revision without checking its signature. It returns the zero one for a line that is none.
func Parse(line []byte) (r Revision) {
	if json.Unmarshal(line, &r) != nil || r.Log == "" || r.Version != version {
		return Revision{}
	}
	if _, err := r.With(Named{}); err != nil {
		return Revision{}
	}
	r.Line = line
	return r
}

// Check verifies the signature.
func (r Revision) Check(keys seal.Keyring) error { return keys.Verify(purpose, r.Line) }

// Next returns the following revision, or the first of a new log. With no signer it is unsigned.
func (r Revision) Next(values Values, change *Change, signer *seal.Signer) (_ Revision, err error) {
	next := Revision{Version: version, Log: cmp.Or(r.Log, rand.Text()), Number: r.Number + 1, Values: values, Change: change}
	if signer == nil {
		next.Line, err = json.Marshal(next)
	} else {
		next.Line, err = signer.Sign(purpose, next)
	}
	return Parse(next.Line), err
}

// Event returns the record of the revision's Change. It is the same each time, and so stored once.
func (r Revision) Event() (event.Event, error) {
	c := r.Change
	return event.Own(c.Tenant, map[string]any{
		"id": fmt.Sprintf("settings-%s-%d", r.Log, r.Number), "createdAt": c.At, "action": event.ActionSettingsUpdated, "entityType": "settings", "entityId": r.Number,
		"userId": c.By, "ip": c.IP, "userAgent": c.UserAgent, "before": c.Before, "after": r.Values,
	}, c.At)
}
