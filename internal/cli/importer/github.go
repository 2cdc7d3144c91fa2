package importer

import (
	"cmp"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

func fromGitHub(f *foreign) jsontree.Value {
	m := mapping{
		id: f.take("_document_id"), createdAt: f.take("created_at", "@timestamp"), userID: f.take("actor"), ip: f.take("actor_ip"),
		userAgent: cmp.Or(f.take("user_agent"), f.text("data", "user_agent")),
		requestID: cmp.Or(f.take("request_id"), f.text("data", "request_id")),
		country:   f.text("actor_location", "country_code"), city: f.text("actor_location", "city"),
	}
	m.userName = m.userID
	switch f.text("action") {
	case "user.login", "org.sso_response", "business.sso_response":
		m.action = event.ActionLogin
	case "user.failed_login":
		m.action = event.ActionAuthFailed
	case "user.logout":
		m.action = event.ActionLogout
	default:
		// An action is category.operation, and a field of that name says which one.
		m.action = f.take("action")
		m.entityType, _, _ = strings.Cut(m.action, ".")
		m.entityID = cmp.Or(f.text(m.entityType), f.text(m.entityType+"_id"), f.text("data", m.entityType+"_id"), f.text("repo"), f.text("org"))
	}
	return m.event(f)
}
