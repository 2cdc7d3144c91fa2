package broker

import (
	"crypto/subtle"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/annals-io/annals/internal/queue"
)

// door lets senders publish events and hear the answer, and nothing more.
type door struct{ ownToken, senderToken string }

func (d door) Check(client server.ClientAuthentication) bool {
	shows := func(token string) bool {
		return subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(token)) == 1
	}
	if shows(d.ownToken) {
		return true
	}
	client.RegisterUser(&server.User{Username: "sender", Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{queue.SenderSubjects, "$JS.API.INFO"}},
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>"}},
	}})
	return d.senderToken == "" || shows(d.senderToken)
}
