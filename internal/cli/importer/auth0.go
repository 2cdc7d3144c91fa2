package importer

import (
	"cmp"
	"net/url"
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

func fromAuth0(f *foreign) jsontree.Value {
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
	return m.event(f)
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
