package importer

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

func outlineCloudTrail(f *foreign) mapping {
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
	return m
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
			if noun, identifies := nounOf(member.Key); identifies && member.Text != "" && strings.Contains(action, noun) && len(noun) > best {
				id, best = member.Text, len(noun)
			}
		}
	}
	return service, id
}

func refineCloudTrail(m *mapping, record foreign) {
	name := record.text("eventName")
	// The console's table has a user's name and no more.
	m.userID = cmp.Or(m.userID, m.userName)
	// Sign-in events, such as SwitchRole, have no errorCode, and give their outcome under their own name.
	for _, side := range []string{"responseElements", "serviceEventDetails"} {
		if m.failure == "" && record.text(side, name) == "Failure" {
			m.failure = name + " failed"
		}
	}
	resources := record.rest.Get("resources").Items
	if len(resources) > 0 && resources[0].Get("ARN").Text != "" || m.entityType == "" {
		return
	}
	if len(resources) > 0 && resources[0].Get("resourceName").Text != "" {
		m.entityType, m.entityID = cmp.Or(resources[0].Get("resourceType").Text, m.entityType), resources[0].Get("resourceName").Text
		return
	}
	// CreateVpc has its VPC's id only inside the response.
	if noun, creates := strings.CutPrefix(name, "Create"); m.entityID == "" || creates && !namedInRequest(record, noun, m.entityID) {
		m.entityID = cmp.Or(nestedID(record.rest.Get("responseElements"), name), m.entityID)
	}
}

// namedInRequest reports whether a request gave id to the very thing that it creates, and
// not to its parent, as CreateVpcEndpoint does with vpcId.
func namedInRequest(record foreign, noun, id string) bool {
	return slices.ContainsFunc(slices.Concat(record.rest.Get("requestParameters").Items, record.rest.Get("responseElements").Items), func(member jsontree.Value) bool {
		own, identifies := nounOf(member.Key)
		return identifies && member.Text == id && strings.HasSuffix(strings.ToLower(strings.TrimRightFunc(noun, unicode.IsDigit)), own)
	})
}

// nestedID returns what identifies the thing that an action ends in, from the objects in its response.
func nestedID(response jsontree.Value, action string) (id string) {
	action = strings.ToLower(strings.TrimRightFunc(action, unicode.IsDigit))
	best := -1
	for _, object := range response.Items {
		for _, member := range object.Items {
			noun, identifies := nounOf(member.Key)
			if identifies && member.Text != "" && strings.HasSuffix(action, noun) && len(noun) > best {
				id, best = member.Text, len(noun)
			}
		}
		// EC2 puts some responses inside an object named after them.
		if strings.HasSuffix(object.Key, "Response") && id == "" {
			id = nestedID(object, action)
		}
	}
	return id
}

// nounOf returns what a key identifies: "vpc" for vpcId, and "" for a bare id.
func nounOf(key string) (noun string, identifies bool) {
	for _, ending := range []string{"identifier", "name", "arn", "id"} {
		if noun, found := strings.CutSuffix(strings.ToLower(key), ending); found {
			return noun, true
		}
	}
	return "", false
}
