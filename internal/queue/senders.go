package queue

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// minDuplicateWindow is the shortest time for which NATS before 2.14 can remember a Nats-Msg-Id.
const minDuplicateWindow = 100 * time.Millisecond

// senderRisk says what a publish from an app could do to a stream whose settings were read back, or "" for nothing.
func senderRisk(conn *Conn, config jetstream.StreamConfig) string {
	switch {
	case config.Duplicates != 0:
		return fmt.Sprintf("NATS %s acknowledges and drops a message whose Nats-Msg-Id it has just seen, from any tenant; 2.14 does not", conn.Version())
	case config.Replicas > 1 && conn.headerStopsReplicas():
		return fmt.Sprintf("on NATS %s, one publish with a wrong Nats-Expected-Last-Msg-Id stops a stream that has copies", conn.Version())
	}
	return ""
}

// SenderRisk returns why apps should not publish to the stream, or "" if they safely can.
func (s Stream) SenderRisk() string { return senderRisk(s.conn, s.config()) }

// TakesSenders reports whether apps can publish to the stream.
func (s Stream) TakesSenders() bool { return slices.Contains(s.config().Subjects, SenderSubjects) }

func (f *streamFinder) admitsSenders(config jetstream.StreamConfig) bool {
	return f.config.AllowSenders || senderRisk(f.conn, config) == ""
}

// settleSenders opens or closes the stream to apps. What they have queued stays either way.
func (f *streamFinder) settleSenders(ctx context.Context, handle jetstream.Stream, lanes tenant.Lanes) (jetstream.Stream, error) {
	config := handle.CachedInfo().Config
	wanted := subjects(lanes, f.admitsSenders(config))
	if slices.Equal(config.Subjects, wanted) && config.Duplicates <= minDuplicateWindow {
		return handle, nil
	}
	config.Subjects, config.Duplicates = wanted, min(config.Duplicates, minDuplicateWindow)
	return f.conn.js.UpdateStream(ctx, config)
}

// SenderRisk is that of the stream as it was last looked up.
func (q *Queue) SenderRisk() string { return q.streams.last().SenderRisk() }
