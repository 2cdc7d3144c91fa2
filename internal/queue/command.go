package queue

import (
	"cmp"
	"encoding/json"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/tenant"
)

// CommandType says what a command asks for.
type CommandType string

const (
	// ChangeTenant changes a plan, a retention or a legal hold.
	ChangeTenant CommandType = "change"
	// ResumeSealing goes on with a chain of seals that has halted.
	ResumeSealing CommandType = "resume"
	// DeleteTenant is a change that offboards it.
	DeleteTenant CommandType = "delete"
	// Erase asks for an erasure of the events before it.
	Erase CommandType = "erase"
	// SealNow seals the events before it, without waiting for the interval.
	SealNow CommandType = "seal"
)

// commandVersions holds the latest format of each type. A collector stops
// at a version or a type that it does not know, since skipping it would lose it.
var commandVersions = map[CommandType]int{ChangeTenant: 1, ResumeSealing: 1, DeleteTenant: 2, Erase: 3, SealNow: 3}

// Command asks a tenant's lane to change it. Commands travel with the events, so
// each has its place among them and only the lane writes the registry.
type Command struct {
	Type CommandType `json:"type"`
	By   string      `json:"by"`
	At   event.Time  `json:"at"`
	// IP and UserAgent are those of whoever asked.
	IP        string `json:"ip,omitempty"`
	UserAgent string `json:"userAgent,omitempty"`
	// Change is for ChangeTenant and DeleteTenant, and Erasure for Erase.
	Change  tenant.Change   `json:"change"`
	Erasure erasure.Request `json:"erasure,omitzero"`
	// IfRegistered keeps a ChangeTenant from creating its tenant.
	IfRegistered bool `json:"ifRegistered,omitempty"`
	// AcceptUnaccounted lets a ResumeSealing seal rows that no collector wrote.
	AcceptUnaccounted bool `json:"acceptUnaccounted,omitempty"`
}

// storedCommand is a command as it lies in the queue.
type storedCommand struct {
	Version int `json:"version"`
	Command
	// Resume is only read. It marks ResumeSealing in a queued command that has no Type.
	Resume bool `json:"resume,omitempty"`
}

func (c Command) encode() ([]byte, error) {
	return json.Marshal(storedCommand{Version: commandVersions[c.Type], Command: c})
}

// ParseCommand reads a Commanded message.
func ParseCommand(message []byte) (Command, error) {
	var header struct {
		Version int
		Type    CommandType
	}
	if json.Unmarshal(message, &header) != nil || header.Version == 0 {
		return Command{}, pack.ErrDamaged
	}
	// A newer command may give any other member a new shape.
	if header.Version > commandVersions[cmp.Or(header.Type, ChangeTenant)] {
		return Command{}, pack.ErrNewerFormat
	}
	stored := storedCommand{Command: Command{Type: ChangeTenant}}
	if json.Unmarshal(message, &stored) != nil {
		return Command{}, pack.ErrDamaged
	}
	if stored.Resume {
		stored.Type = ResumeSealing
	}
	return stored.Command, nil
}
