package queue

import (
	"context"
	"strconv"

	"github.com/annals-io/annals/internal/event"
)

// Binding says which database on a shard a stream's messages go to: the one that
// holds a collector's heartbeat with this token, made at this time or later.
type Binding struct {
	Stream      string     `json:"stream"`
	Token       string     `json:"token"`
	HeartbeatAt event.Time `json:"signedAt"`

	Revision uint64 `json:"-"`
}

func bindingKey(shard int) string { return "database." + strconv.Itoa(shard) }

// Binding returns a stream's binding. One that is missing or damaged has no Token.
func (s *State) Binding(ctx context.Context, stream Stream, shard int) (binding Binding, err error) {
	revision, intact, err := s.get(ctx, bindingKey(shard), &binding)
	if !intact || binding.Stream != stream.ID {
		binding = Binding{Stream: stream.ID}
	}
	binding.Revision = revision
	return binding, err
}

// SwapBinding stores a binding if nobody has changed it since its Revision.
func (s *State) SwapBinding(ctx context.Context, shard int, binding Binding) error {
	_, err := s.swap(ctx, bindingKey(shard), binding, binding.Revision)
	return err
}
