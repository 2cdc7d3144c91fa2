package queue

import (
	"encoding/json"

	"github.com/nats-io/nats.go"
)

// Presence is a collector's heartbeat, by which the collectors know how many share the lanes.
// A lost one makes the shares uneven for a moment, and does no other harm.
type Presence struct {
	Collector string `json:"collector"`
	Leaving   bool   `json:"leaving,omitempty"`
}

// AnnouncePresence tells every collector.
func (c *Conn) AnnouncePresence(p Presence) {
	data, _ := json.Marshal(p)
	_ = c.nats.Publish(collectorsSubject, data)
}

// OnPresence calls receive for the heartbeat of any collector, until the connection is closed.
func (c *Conn) OnPresence(receive func(Presence)) error {
	_, err := c.nats.Subscribe(collectorsSubject, func(message *nats.Msg) {
		var presence Presence
		if json.Unmarshal(message.Data, &presence) == nil && presence.Collector != "" {
			receive(presence)
		}
	})
	return err
}
