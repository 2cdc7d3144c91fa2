package registry

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Epoch returns a stream's epoch, giving a new stream the next one. Collectors
// that race here all arrive at the same number.
func (r *Registry) Epoch(ctx context.Context, stream string) (uint16, error) {
	first, err := r.cluster.First(ctx)
	if err != nil {
		return 0, err
	}
	var a conn.Args
	name := a.Text(stream)
	var own, highest uint16
	if err := first.One(ctx, &a, "SELECT minIf(epoch, stream = "+name+"), max(epoch) FROM stream_epochs", &own, &highest); err != nil || own != 0 {
		return own, err
	}
	if highest == position.MaxEpoch {
		return 0, fmt.Errorf("the stream has been made anew %d times, which is all that a position has room for", highest)
	}
	return highest + 1, first.Exec(ctx, &a, "INSERT INTO stream_epochs SELECT "+name+", "+a.Number(uint64(highest+1)))
}
