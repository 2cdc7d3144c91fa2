package conn

import (
	"context"
	"iter"
	"time"
)

// hedgeDelay is how long a server may be silent before the next is asked too.
const hedgeDelay = 250 * time.Millisecond

// Hedge asks one candidate after another, and yields their answers as they come, until
// the caller has had enough. So a server that hangs delays the others only briefly.
func Hedge[C, T any](ctx context.Context, candidates []C, ask func(context.Context, C) (T, error)) iter.Seq2[T, error] {
	type answer struct {
		value T
		err   error
	}
	return func(yield func(T, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		answers, unasked := make(chan answer, len(candidates)), candidates
		for unanswered := len(candidates); unanswered > 0; {
			var impatience <-chan time.Time
			if len(unasked) > 0 {
				go func(candidate C) {
					value, err := ask(ctx, candidate)
					answers <- answer{value, err}
				}(unasked[0])
				unasked, impatience = unasked[1:], time.After(hedgeDelay)
			}
			select {
			case <-impatience:
			case next := <-answers:
				if unanswered--; !yield(next.value, next.err) {
					return
				}
			}
		}
	}
}
