package queue

import (
	"context"

	"github.com/annals-io/annals/internal/event"
)

const bindingKey = "database"

// Binding says which database a stream's messages go to: the one that holds a
// collector's sign with this token, made at this time or later.
type Binding struct {
	Stream   string     `json:"stream"`
	Token    string     `json:"token"`
	SignedAt event.Time `json:"signedAt"`

	Revision uint64 `json:"-"`
}

// Binding returns a stream's binding. One that is missing or damaged has no Token.
func (q *Queue) Binding(ctx context.Context, s Stream) (binding Binding, err error) {
	revision, intact, err := q.get(ctx, bindingKey, &binding)
	if !intact || binding.Stream != s.ID {
		binding = Binding{Stream: s.ID}
	}
	binding.Revision = revision
	return binding, err
}

// SwapBinding stores a binding if nobody has changed it since its Revision.
func (q *Queue) SwapBinding(ctx context.Context, binding Binding) error {
	_, err := q.swap(ctx, bindingKey, binding, binding.Revision)
	return err
}
