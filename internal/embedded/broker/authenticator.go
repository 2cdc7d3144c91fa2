package broker

import (
	"crypto/subtle"
	"sync/atomic"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/annals-io/annals/internal/queue"
)

// sendersAccount keeps senders apart from the stream. NATS answers a publish on
// whatever reply subject it names, without a look at the sender's permissions. In
// an account of their own, that answer can reach nothing of Annals's.
const sendersAccount = "senders"

// senderSubjects are all that senders may publish to.
var senderSubjects = []string{queue.SenderSubjects, "$JS.API.INFO"}

// authenticator lets senders publish events and hear the answer, and nothing more.
type authenticator struct {
	ownToken, senderToken string
	// senders is nil until their account is ready.
	senders atomic.Pointer[server.Account]
}

func (a *authenticator) Check(client server.ClientAuthentication) bool {
	shows := func(token string) bool {
		return subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(token)) == 1
	}
	if shows(a.ownToken) {
		return true
	}
	account := a.senders.Load()
	if account == nil || a.senderToken != "" && !shows(a.senderToken) {
		return false
	}
	client.RegisterUser(&server.User{Username: "sender", Account: account, Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: senderSubjects},
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>"}},
	}})
	return true
}

// admitSenders makes their account. It must follow the server's start, since
// JetStream serves the global account, where the stream is, only if that was alone.
func (a *authenticator) admitSenders(s *server.Server) error {
	senders, err := s.RegisterAccount(sendersAccount)
	if err != nil {
		return err
	}
	// Some clients ask $JS.API.INFO before they publish. They may ask nothing else.
	if err := senders.EnableJetStream(nil, nil); err != nil {
		return err
	}
	own := s.GlobalAccount()
	if err := own.AddServiceExport(queue.SenderSubjects, []*server.Account{senders}); err != nil {
		return err
	}
	if err := senders.AddServiceImport(own, queue.SenderSubjects, queue.SenderSubjects); err != nil {
		return err
	}
	a.senders.Store(senders)
	return nil
}
