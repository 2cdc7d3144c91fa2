package broker

import (
	"crypto/subtle"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/annals-io/annals/internal/queue"
)

// authenticator lets senders publish events and hear the answer, and nothing more.
type authenticator struct{ ownToken, senderToken string }

func (a authenticator) Check(client server.ClientAuthentication) bool {
	shows := func(token string) bool {
		return subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(token)) == 1
	}
	if shows(a.ownToken) {
		return true
	}
	client.RegisterUser(&server.User{Username: "sender", Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{queue.SenderSubjects, "$JS.API.INFO"}},
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>"}},
	}})
	return a.senderToken == "" || shows(a.senderToken)
}
