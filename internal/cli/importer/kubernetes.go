package importer

import (
	"cmp"

	"github.com/annals-io/annals/internal/event/jsontree"
)

func fromKubernetes(f *foreign) jsontree.Value {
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
	return m.event(f)
}
