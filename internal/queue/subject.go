package queue

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/tenant"
)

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
	// SenderSubjects are the only subjects that should be open to senders.
	SenderSubjects = "audit." + string(Sent) + ".*"
	ownPrefix      = "annals."
	inboxPrefix    = "_ANNALS"

	progressSubject   = ownPrefix + "progress"
	collectorsSubject = ownPrefix + "collectors"
	// closedSubject is all that a stream takes while its lanes are changed.
	closedSubject = ownPrefix + "closed.*"
)

// suffix ends the subjects and keys that hold only for so many lanes. So a process
// with another count in mind cannot use them.
func suffix(lanes tenant.Lanes) string {
	if lanes == tenant.DefaultLanes {
		return ""
	}
	return "-" + strconv.Itoa(int(lanes))
}

func subjectOf(kind Kind, lanes tenant.Lanes, id tenant.ID) string {
	return ownPrefix + string(kind) + suffix(lanes) + "." + id.Token()
}

// subjects returns the subjects that a stream takes.
func subjects(lanes tenant.Lanes, senders bool) []string {
	own := []string{subjectOf(Packed, lanes, "*"), subjectOf(Commanded, lanes, "*")}
	if !senders {
		return own
	}
	return append([]string{SenderSubjects}, own...)
}

// routing is how the stream files each message under its lane. The prefix is
// new for each stream, so that a collector which sleeps through the stream's
// replacement cannot purge the new one.
func routing(prefix string, lanes tenant.Lanes) string {
	return fmt.Sprintf("%s.{{partition(%d,3)}}.{{wildcard(2)}}.{{wildcard(3)}}", prefix, lanes)
}

// parseRouting returns 0 lanes for what routing did not write.
func parseRouting(destination string) (prefix string, lanes tenant.Lanes) {
	prefix, rest, _ := strings.Cut(destination, ".")
	if _, err := fmt.Sscanf(rest, "{{partition(%d,", &lanes); err != nil || destination != routing(prefix, lanes) {
		return "", 0
	}
	return prefix, lanes
}

// parseStored reads a subject as routing wrote it.
func parseStored(subject string) (_ Kind, tenantName string) {
	tokens := strings.SplitN(subject, ".", 4)
	if len(tokens) < 4 {
		return "", subject
	}
	kind, _, _ := strings.Cut(tokens[2], "-")
	return Kind(kind), strings.ReplaceAll(tokens[3], "%2E", ".")
}
