package doctor

import (
	"context"
	"strings"

	"github.com/annals-io/annals/internal/settings/keeper"
)

// Settings checks a process's flags and keys against the log's settings.
func (r *Report) Settings(ctx context.Context, k *keeper.Keeper) {
	const subject = "Settings"
	stored, err := k.Inspect(ctx)
	switch {
	case err != nil:
		r.fail(subject, "%v", err)
	case stored.Number == 0:
		r.Note(subject, "the log has none yet; the first service to start stores those of its flags")
	case len(stored.Differences(k.Flags)) > 0:
		r.fail(subject, "%s differs from revision %d of the log's; drop it, or run `annals settings apply`", strings.Join(stored.Differences(k.Flags), " and "), stored.Number)
	default:
		r.check(subject, nil, "revision %d, and no flag or key differs from it", stored.Number)
	}
}
