package importer

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// Auth0's codes for attempts to sign in, and for signing out.
var (
	auth0SignIns  = []string{"s", "ssa", "scoa", "sepft", "sens", "f", "fp", "fu", "fsa", "fcoa", "fepft", "fens", "limit_wc", "limit_mu", "limit_sul"}
	auth0SignOuts = []string{"slo", "flo"}
)

func outlineAuth0(f *foreign) mapping {
	id := f.take("log_id", "_id")
	if data := f.rest.Get("data"); data.Get("type").Given() {
		f.rest = data // as a log stream sends it
	}
	m := mapping{
		id: id, createdAt: f.take("date"), ip: f.take("ip"), userAgent: f.take("user_agent"),
		userID:  cmp.Or(f.take("user_id"), f.text("details", "request", "auth", "user", "user_id")),
		country: f.text("location_info", "country_code"), city: f.text("location_info", "city_name"),
	}
	m.userName = cmp.Or(f.take("user_name"), f.text("details", "request", "auth", "user", "name"))
	code := f.text("type")
	if strings.HasPrefix(code, "f") || strings.Contains(code, "limit") || strings.HasSuffix(code, "_failed") || strings.HasSuffix(code, "_rejected") {
		m.failure = cmp.Or(f.text("description"), code)
	}
	switch {
	case slices.Contains(auth0SignIns, code):
		m.action = signIn(m.failure)
	case slices.Contains(auth0SignOuts, code):
		m.action = event.ActionLogout
	default:
		m.action = f.take("type")
		if m.userID == "" && m.userName == "" {
			m.userID, m.userName = f.text("client_id"), f.text("client_name")
		}
		m.entityType, m.entityID = auth0Resource(f)
	}
	return m
}

// auth0Resource reads a Management API path, such as /api/v2/users/ID.
func auth0Resource(f *foreign) (kind, id string) {
	path, found := strings.CutPrefix(f.text("details", "request", "path"), "/api/v2/")
	if !found {
		return "", ""
	}
	kind, id, _ = strings.Cut(path, "/")
	id, _, _ = strings.Cut(id, "/")
	if decoded, err := url.PathUnescape(id); err == nil {
		id = decoded
	}
	return kind, cmp.Or(id, f.text("details", "response", "body", "id"), f.text("details", "response", "body", "user_id"))
}

// unwrapAuth0 takes a log stream's record out of EventBridge's envelope.
func unwrapAuth0(record jsontree.Value) jsontree.Value {
	if detail := record.Get("detail"); detail.Get("data", "type").Given() {
		return detail
	}
	return record
}

var (
	// The short codes of failures start with f. The long ones say so in a word.
	auth0Failure = regexp.MustCompile(`^f[a-z]*$|^limit_|^api_limit$|(^|_)(failed|failure|rejected|denied|error|exceed|leak)(_|$)`)
	// These refuse a sign-in too.
	auth0RefusedSignIns = []string{"pwd_leak", "fc", "fco", "fepotpft"}
	// These Management API paths have two segments before any id.
	auth0Groups = strings.Fields("actions anomaly attack-protection branding emails guardian keys stats tenants tickets")
)

func refineAuth0(m *mapping, record foreign) {
	if data := record.rest.Get("data"); data.Get("type").Given() {
		record.rest = data
	}
	code := record.text("type")
	m.failure = ""
	if auth0Failure.MatchString(code) {
		m.failure = cmp.Or(record.text("description"), code)
	}
	if slices.Contains(auth0RefusedSignIns, code) {
		m.setAction(event.ActionAuthFailed, "type")
	}
	path, _, _ := strings.Cut(record.text("details", "request", "path"), "?")
	if segments := strings.Split(strings.TrimPrefix(path, "/api/v2/"), "/"); len(segments) > 1 && slices.Contains(auth0Groups, m.entityType) {
		m.entityType, m.entityID = segments[0]+"/"+segments[1], record.text("details", "response", "body", "id")
		if len(segments) > 2 {
			m.entityID = segments[2]
		}
	}
}
