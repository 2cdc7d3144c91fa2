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
	convert   func(*foreign) jsontree.Value
}

var sources = map[string]source{
	"":           {actionKey: "action"},
	"cloudtrail": {"eventName", fromCloudTrail},
	"kubernetes": {"verb", fromKubernetes},
	"github":     {"action", fromGitHub},
	"auth0":      {"type", fromAuth0},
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
			f.rest.Items = slices.DeleteFunc(f.rest.Items, func(member jsontree.Value) bool { return member.Key == key && member.Text == text })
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
}

func (m mapping) event(f *foreign) jsontree.Value {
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
		text("ip", m.ip), text("userAgent", m.userAgent), text("requestId", m.requestID), location, f.rest.Named("metadata"),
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
