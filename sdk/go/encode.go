package annals

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/google/uuid"
)

// eventBytes is the service's limit for one event.
const eventBytes = 256 << 10

// snapshot is an event that shares nothing with its caller.
type snapshot struct {
	Event
	before, after, metadata json.RawMessage
}

func takeSnapshot(ctx context.Context, e Event) snapshot {
	s := snapshot{Event: e, before: Snapshot(e.Before), after: Snapshot(e.After)}
	s.Actor = e.Or(actorOf(ctx))
	if metadata := overlay(s.Actor.Metadata, e.Metadata); len(metadata) > 0 {
		s.metadata = Snapshot(metadata)
	}
	s.Before, s.After, s.Metadata, s.Actor.Metadata = nil, nil, nil, nil
	// A framework such as Fiber reuses the memory behind its strings.
	for _, text := range s.texts() {
		*text = strings.Clone(*text)
	}
	if s.CreatedAt.IsZero() {
		s.CreatedAt = time.Now()
	}
	return s
}

func (s *snapshot) texts() [11]*string {
	return [...]*string{&s.ID, &s.TenantID, &s.UserID, &s.UserName, &s.IP, &s.UserAgent, &s.RequestID, &s.Action, &s.EntityType, &s.EntityID, &s.FailureReason}
}

func (s *snapshot) size() int {
	size := 300 + len(s.before) + len(s.after) + len(s.metadata)
	for _, text := range s.texts() {
		size += len(*text)
	}
	return size
}

// encode returns an event's line, masked and within the size limit.
func (s *snapshot) encode(secrets secrets) []byte {
	if s.ID == "" {
		s.ID = uuid.Must(uuid.NewV7()).String()
	}
	for _, raw := range []*json.RawMessage{&s.before, &s.after} {
		if len(*raw) > 0 && !json.Valid(*raw) {
			*raw = Snapshot("[not valid JSON]")
		}
	}
	s.before, s.after = secrets.maskPair(s.before, s.after)
	s.metadata, _ = secrets.maskPair(s.metadata, nil)
	line := s.line(false)
	for room := eventBytes / 2; len(line) > eventBytes && room > 0; room /= 4 {
		s.before, s.after = cut(s.before, s.after, room)
		s.metadata, _ = cut(s.metadata, nil, room)
		for _, text := range s.texts() {
			*text = (*text)[:min(len(*text), 2048)]
		}
		line = s.line(true)
	}
	return line
}

func (s *snapshot) line(truncated bool) []byte {
	line, _ := marshal(struct { // every part is known to be valid
		Event
		Before   json.RawMessage `json:"before,omitempty"`
		After    json.RawMessage `json:"after,omitempty"`
		Metadata json.RawMessage `json:"metadata,omitempty"`
		// Annals keeps this in metadata.
		Truncated bool `json:"truncated,omitempty"`
	}{s.Event, s.before, s.after, s.metadata, truncated})
	return line
}
