package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

func outlineGitHub(f *foreign) mapping {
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
	return m
}

func refineGitHub(m *mapping, record foreign) {
	// Enterprise Server has under data what the cloud has at the top.
	if kind := m.entityType; kind != "" && record.text(kind) == "" {
		m.entityID = cmp.Or(record.text("data", kind), m.entityID)
	}
	if _, operation, _ := strings.Cut(record.text("action"), "."); strings.HasSuffix(operation, "_failure") || strings.HasSuffix(operation, "_failed") {
		m.failure = record.text("action")
	}
	m.rest = withFingerprint(m.rest)
}

// withFingerprint renames the hash by which a leaked token is traced, which would be masked.
func withFingerprint(object jsontree.Value) jsontree.Value {
	object.Items = slices.Clone(object.Items)
	for i, member := range object.Items {
		switch member.Key {
		case "hashed_token":
			object.Items[i].Key = "token_fingerprint"
		case "data":
			object.Items[i] = withFingerprint(member)
		}
	}
	return object
}
