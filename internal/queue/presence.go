package queue

import (
	"encoding/json"

	"github.com/nats-io/nats.go"
)

// Presence is a collector's word to the others, by which they share the lanes.
// A lost one makes the shares uneven for a moment, and does no other harm.
type Presence struct {
	Collector string `json:"collector"`
	Leaving   bool   `json:"leaving,omitempty"`
}

// SayPresent tells every collector.
func (q *Queue) SayPresent(p Presence) {
	data, _ := json.Marshal(p)
	_ = q.conn.Publish(collectorsSubject, data)
}

// HearPresent calls hear for what any collector says, until the connection is closed.
func (q *Queue) HearPresent(hear func(Presence)) error {
	_, err := q.conn.Subscribe(collectorsSubject, func(message *nats.Msg) {
		var heard Presence
		if json.Unmarshal(message.Data, &heard) == nil && heard.Collector != "" {
			hear(heard)
		}
	})
	return err
}
