package queue

import (
	"cmp"
	"context"
	"encoding/json"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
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
)

// commandVersions holds the format that first had each type. A collector stops
// at a version or a type that it does not know, since skipping it would lose it.
var commandVersions = map[CommandType]int{ChangeTenant: 1, ResumeSealing: 1, DeleteTenant: 2, Erase: 2}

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
}

// storedCommand is a command as it lies in the queue.
type storedCommand struct {
	Version int `json:"version"`
	Command
	// Resume is how the first release, which knows no Type, tells its two apart.
	Resume bool `json:"resume,omitempty"`
}

// Submit returns nil once the queue has fsynced each tenant's command, and their
// sequences. After an error some may be stored all the same.
func (q *Queue) Submit(ctx context.Context, commands map[tenant.ID]Command) (Receipt, map[tenant.ID]uint64, error) {
	var (
		receipt   = Receipt{Sequences: map[tenant.Lane]uint64{}, Tenants: map[tenant.ID]bool{}}
		lanes     = q.Lanes()
		sequences = map[tenant.ID]uint64{}
		mutex     sync.Mutex
	)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxInFlight)
	for id, command := range commands {
		receipt.Tenants[id] = true
		group.Go(func() error {
			data, err := command.encode()
			if err != nil {
				return err
			}
			sequence, err := q.publish(ctx, subjectOf(Commanded, lanes, id), data)
			mutex.Lock()
			defer mutex.Unlock()
			sequences[id], receipt.Sequences[lanes.Of(id)] = sequence, max(receipt.Sequences[lanes.Of(id)], sequence)
			return err
		})
	}
	err := group.Wait()
	return receipt, sequences, err
}

func (c Command) encode() ([]byte, error) {
	return json.Marshal(storedCommand{Version: commandVersions[c.Type], Command: c, Resume: c.Type == ResumeSealing})
}

// ParseCommand reads a Commanded message.
func ParseCommand(message []byte) (Command, error) {
	var header struct {
		Version int
		Type    CommandType
	}
	if json.Unmarshal(message, &header) != nil || header.Version == 0 {
		return Command{}, errDamaged
	}
	// A newer command may give any other member a new shape.
	if header.Version > commandVersions[cmp.Or(header.Type, ChangeTenant)] {
		return Command{}, ErrNewerFormat
	}
	stored := storedCommand{Command: Command{Type: ChangeTenant}}
	if json.Unmarshal(message, &stored) != nil {
		return Command{}, errDamaged
	}
	if stored.Resume {
		stored.Type = ResumeSealing
	}
	return stored.Command, nil
}
