package importer

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// source is another system's audit log.
type source struct {
	// actionKey is the field that every record of it has.
	actionKey string
	// unwrap, if set, takes a record out of what it came in. It returns nothing for one that is no event.
	unwrap func(jsontree.Value) jsontree.Value
	// outline must never change, since a record without an id has one derived from what it gives.
	// refine then makes of that, and of the whole record, the event that is stored.
	outline func(*foreign) mapping
	refine  func(*mapping, foreign)
}

var sources = map[string]source{
	"":           {actionKey: "action"},
	"cloudtrail": {"eventName", unwrapCloudTrail, outlineCloudTrail, refineCloudTrail},
	"kubernetes": {"verb", nil, outlineKubernetes, refineKubernetes},
	"github":     {"action", nil, outlineGitHub, refineGitHub},
	"auth0":      {"type", unwrapAuth0, outlineAuth0, refineAuth0},
}

// convert returns the outline of a record's event, and the event.
func (s source) convert(record jsontree.Value) (outline, refined jsontree.Value) {
	f := &foreign{rest: record}
	m := s.outline(f)
	m.rest = f.rest
	outline = m.event()
	m.rest.Items = slices.Clone(m.rest.Items)
	s.refine(&m, foreign{record})
	return outline, m.event()
}

// guessSource returns the source that a record looks like, or "". has reports whether it has a field.
func guessSource(has func(name string) bool) string {
	switch {
	case has("eventName") && has("eventSource"), has("CloudTrailEvent"), has("detail-type") && has("detail"):
		return "cloudtrail"
	case has("verb") && (has("auditID") || has("requestURI")):
		return "kubernetes"
	case has("log_id"), has("type") && has("date") && has("client_id"):
		return "auth0"
	case has("_document_id"), has("@timestamp") && has("actor") && has("action"):
		return "github"
	}
	return ""
}

// foreign is a source's record. What is not taken from it is kept as metadata.
type foreign struct{ rest jsontree.Value }

// text returns the text or number at a path. A table has the path as one name.
func (f *foreign) text(path ...string) string {
	if value := f.rest.Get(path...); value.Given() || len(path) == 1 {
		return value.Text
	}
	return f.rest.Get(strings.Join(path, ".")).Text
}

// take returns the first of these fields that has a value, and removes it.
func (f *foreign) take(keys ...string) string {
	for _, key := range keys {
		if text := f.text(key); text != "" {
			f.rest.Items = slices.DeleteFunc(slices.Clone(f.rest.Items), func(member jsontree.Value) bool { return member.Key == key && member.Text == text })
			return text
		}
	}
	return ""
}

// mapping is what a source's record says, in Annals's terms.
type mapping struct {
	id, createdAt, action, userID, userName, entityType, entityID string
	ip, userAgent, requestID, country, city                       string
	// failure is empty for a success.
	failure string
	// rest becomes the metadata.
	rest jsontree.Value
}

// setAction gives the event a standard action, and keeps the source's in the metadata, under key.
func (m *mapping) setAction(action, key string) {
	if m.action != action && !m.rest.Get(key).Given() {
		m.rest.Items = append(m.rest.Items, jsontree.Text(m.action).Named(key))
	}
	m.action = action
}

func (m mapping) event() jsontree.Value {
	text := func(key, value string) jsontree.Value {
		if value == "" {
			return jsontree.Value{}
		}
		return jsontree.Text(value).Named(key)
	}
	var location jsontree.Value
	if m.country != "" || m.city != "" {
		location = jsontree.Members(text("country", m.country), text("city", m.city)).Named("location")
	}
	return jsontree.Members(
		text("id", m.id), text("createdAt", m.createdAt), text("action", m.action), text("userId", m.userID), text("userName", m.userName),
		text("entityType", m.entityType), text("entityId", m.entityID), text("failureReason", m.failure),
		text("ip", m.ip), text("userAgent", m.userAgent), text("requestId", m.requestID), location, m.rest.Named("metadata"),
	)
}

// joined joins the parts that are not empty.
func joined(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// signIn is the action of an attempt to sign in.
func signIn(failure string) string {
	if failure != "" {
		return event.ActionAuthFailed
	}
	return event.ActionLogin
}
