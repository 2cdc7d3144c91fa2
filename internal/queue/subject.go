package queue

import (
	"fmt"
	"hash/fnv"
	"strings"

	"github.com/annals-io/annals/internal/tenant"
)

// Lanes is how many collectors can write at once. Parts grow with it, and
// queued messages depend on it.
const Lanes = 4

// Kind is what a message holds. It is the second token of its subject, and a
// tenant is the third.
type Kind string

const (
	// Sent is JSON, straight from a sender.
	Sent Kind = "events"
	// Packed is events that the API has decoded, of any tenants in one lane.
	Packed Kind = "packed"
	// Commanded is a Command.
	Commanded Kind = "orders"
)

const (
	// SenderSubjects are the only ones that should be open to senders.
	SenderSubjects = "audit." + string(Sent) + ".*"
	ownPrefix      = "annals."

	progressSubject = ownPrefix + "progress"
)

func subjectOf(kind Kind, id tenant.ID) string { return ownPrefix + string(kind) + "." + token(id) }

func token(id tenant.ID) string { return strings.ReplaceAll(string(id), ".", "%2E") }

// LaneOf returns a tenant's lane. It agrees with NATS's partition function.
func LaneOf(id tenant.ID) int {
	hash := fnv.New32a()
	hash.Write([]byte(token(id)))
	return int(hash.Sum32() % Lanes)
}

// routing is how the stream files each message under its lane. The prefix is
// new for each stream, so that a collector which sleeps through the stream's
// replacement cannot purge the new one.
func routing(prefix string) string {
	return fmt.Sprintf("%s.{{partition(%d,3)}}.{{wildcard(2)}}.{{wildcard(3)}}", prefix, Lanes)
}

// parseStored reads a subject as routing wrote it.
func parseStored(subject string) (kind Kind, tenantName string) {
	tokens := strings.SplitN(subject, ".", 4)
	if len(tokens) < 4 {
		return "", subject
	}
	return Kind(tokens[2]), strings.ReplaceAll(tokens[3], "%2E", ".")
}
