package annals

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
)

// Settings are a log's plans and masking rules.
type Settings struct {
	Revision    uint64          `json:"revision"`
	Plans       map[string]Plan `json:"plans"`
	DefaultPlan string          `json:"defaultPlan"`
	Masking
}

// Plan is what a tenant pays for.
type Plan struct {
	RetentionDays   int      `json:"retentionDays"`
	CustomRetention bool     `json:"customRetention"`
	Features        []string `json:"features"`
}

// Masking is what a log adds to the built-in rules for secrets.
type Masking struct {
	Redact         []string `json:"redact"`
	Keep           []string `json:"keep"`
	RedactPatterns []string `json:"redactPatterns"`
}

// SettingsChange is what to change. What is nil or "" stays as it is, and an empty list clears one.
type SettingsChange struct {
	// Plans is the whole table, as a map[string]Plan in JSON.
	Plans          json.RawMessage `json:"plans,omitempty"`
	DefaultPlan    string          `json:"defaultPlan,omitempty"`
	Redact         []string        `json:"redact"`
	Keep           []string        `json:"keep"`
	RedactPatterns []string        `json:"redactPatterns"`
	// Revision, if set, refuses the change unless the settings are still at that one.
	Revision uint64 `json:"revision,omitempty"`
}

// SettingsOutcome is the settings after a change. In a preview, Revision is still the present one.
type SettingsOutcome struct {
	Settings
	Changed bool
	// Effects say in words what is deleted or unmasked.
	Effects []string
}

// Settings returns those in force.
func (a Admin) Settings(ctx context.Context) (s Settings, err error) {
	err = a.Call(ctx, Request{Path: "/admin/settings"}, &s)
	return s, err
}

// PreviewSettings says what a change would do, and changes nothing.
func (a Admin) PreviewSettings(ctx context.Context, change SettingsChange) (o SettingsOutcome, err error) {
	err = a.Call(ctx, Request{Method: http.MethodPut, Path: "/admin/settings", Query: url.Values{"dryRun": {"true"}}, Body: Snapshot(change)}, &o)
	return o, err
}

// ChangeSettings returns once a change is in force.
func (a Admin) ChangeSettings(ctx context.Context, change SettingsChange) (o SettingsOutcome, err error) {
	err = a.Call(ctx, Request{Method: http.MethodPut, Path: "/admin/settings", Body: Snapshot(change)}, &o)
	return o, err
}

// Masking returns the log's masking rules, for a sender that keeps copies of its own.
func (s Sender) Masking(ctx context.Context) (m Masking, err error) {
	err = s.Call(ctx, Request{Path: "/audit/masking"}, &m)
	return m, err
}
