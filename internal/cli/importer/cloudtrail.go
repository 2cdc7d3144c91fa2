package importer

import (
	"cmp"
	"path"
	"strings"
	"unicode"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

func fromCloudTrail(f *foreign) jsontree.Value {
	who := func(keys ...string) string { return f.text(append([]string{"userIdentity"}, keys...)...) }
	m := mapping{
		id: f.take("eventID"), createdAt: f.take("eventTime"), requestID: f.take("requestID"),
		ip: f.take("sourceIPAddress"), userAgent: f.take("userAgent"),
		userID:  cmp.Or(who("arn"), who("principalId"), who("userId"), who("invokedBy"), who("accountId")),
		failure: joined(": ", f.text("errorCode"), f.text("errorMessage")),
	}
	if m.userName = who("userName"); m.userName == "" && who("arn") != "" {
		// The last part of an ARN is the user, the role's session, or root.
		m.userName = path.Base(strings.ReplaceAll(who("arn"), ":", "/"))
	}
	name := cmp.Or(f.text("eventName"), f.text("insightDetails", "insightType"))
	switch name {
	case "ConsoleLogin", "UserAuthentication":
		if outcome := cmp.Or(f.text("responseElements", name), f.text("serviceEventDetails", name)); outcome == "Failure" {
			m.failure = cmp.Or(m.failure, "Failed authentication")
		}
		m.action = signIn(m.failure)
	case "Logout":
		m.action = event.ActionLogout
	default:
		m.action = cmp.Or(f.take("eventName"), name)
		m.entityType, m.entityID = cloudTrailResource(f, name)
	}
	return m.event(f)
}

// cloudTrailResource returns the resource that a record names or, since most
// name none, the service and the parameter that identifies what was acted on.
func cloudTrailResource(f *foreign, action string) (kind, id string) {
	service, _, _ := strings.Cut(cmp.Or(f.text("eventSource"), f.text("insightDetails", "eventSource")), ".")
	if resources := f.rest.Get("resources").Items; len(resources) > 0 && resources[0].Get("ARN").Text != "" {
		return cmp.Or(resources[0].Get("type").Text, service), resources[0].Get("ARN").Text
	}
	for _, side := range []string{"responseElements", "requestParameters"} {
		if instances := f.rest.Get(side, "instancesSet", "items").Items; len(instances) > 0 && instances[0].Get("instanceId").Text != "" {
			return service, instances[0].Get("instanceId").Text
		}
	}
	// CreateDBCluster is about dBClusterIdentifier, not dBSubnetGroupName.
	action = strings.ToLower(strings.TrimRightFunc(action, unicode.IsDigit))
	best := -1
	for _, side := range []string{"requestParameters", "responseElements"} {
		for _, member := range f.rest.Get(side).Items {
			for _, ending := range []string{"identifier", "name", "arn", "id"} {
				noun, found := strings.CutSuffix(strings.ToLower(member.Key), ending)
				if found && member.Text != "" && strings.Contains(action, noun) && len(noun) > best {
					id, best = member.Text, len(noun)
				}
			}
		}
	}
	return service, id
}
