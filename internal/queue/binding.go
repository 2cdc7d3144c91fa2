package queue

import (
	"context"
	"strconv"

	"github.com/annals-io/annals/internal/event"
)

// Binding says which database on a shard a stream's messages go to: the one that
// holds a collector's sign with this token, made at this time or later.
type Binding struct {
	Stream   string     `json:"stream"`
	Token    string     `json:"token"`
	SignedAt event.Time `json:"signedAt"`

	Revision uint64 `json:"-"`
}

func bindingKey(shard int) string { return "database." + strconv.Itoa(shard) }

// Binding returns a stream's binding. One that is missing or damaged has no Token.
func (q *Queue) Binding(ctx context.Context, s Stream, shard int) (binding Binding, err error) {
	revision, intact, err := q.get(ctx, bindingKey(shard), &binding)
	if !intact || binding.Stream != s.ID {
		binding = Binding{Stream: s.ID}
	}
	binding.Revision = revision
	return binding, err
}

// SwapBinding stores a binding if nobody has changed it since its Revision.
func (q *Queue) SwapBinding(ctx context.Context, shard int, binding Binding) error {
	_, err := q.swap(ctx, bindingKey(shard), binding, binding.Revision)
	return err
}
