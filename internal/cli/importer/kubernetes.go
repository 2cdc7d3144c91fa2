package importer

import (
	"cmp"
)

func outlineKubernetes(f *foreign) mapping {
	m := mapping{
		id: f.take("auditID"), createdAt: f.take("requestReceivedTimestamp", "timestamp"), action: f.take("verb"),
		userID: f.text("user", "username"), userAgent: f.take("userAgent"),
		entityType: f.text("objectRef", "resource"),
	}
	m.requestID, m.userName = m.id, m.userID
	// Each stage of a request has the same id and time. The last one keeps the id.
	if stage := f.text("stage"); m.id != "" && (stage == "RequestReceived" || stage == "ResponseStarted") {
		m.id += ":" + stage
	}
	if other := f.text("impersonatedUser", "username"); other != "" {
		m.userName += " as " + other
	}
	if name := cmp.Or(f.text("objectRef", "name"), f.text("responseObject", "metadata", "name")); name != "" {
		m.entityID = joined("/", f.text("objectRef", "namespace"), name)
	}
	if addresses := f.rest.Get("sourceIPs").Items; len(addresses) > 0 {
		m.ip = addresses[0].Text
	}
	if code := f.text("responseStatus", "code"); digits(code) >= 400 {
		m.failure = cmp.Or(f.text("responseStatus", "message"), f.text("responseStatus", "reason"), "status "+code)
	}
	return m
}

func refineKubernetes(m *mapping, record foreign) {
	// A create of pods/exec runs a command, and makes no pod.
	m.entityType = joined("/", m.entityType, record.text("objectRef", "subresource"))
	// The earlier addresses come from headers, which the client chooses.
	if addresses := record.rest.Get("sourceIPs").Items; len(addresses) > 0 {
		m.ip = addresses[len(addresses)-1].Text
	}
	switch {
	case m.failure != "":
	case record.text("annotations", "authorization.k8s.io/decision") == "forbid":
		m.failure = cmp.Or(record.text("annotations", "authorization.k8s.io/reason"), "Forbidden")
	case record.text("stage") == "Panic":
		m.failure = "Panic"
	}
}
