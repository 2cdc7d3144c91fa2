package lane

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/store/conn"
)

// repeatInterval is how often a failure that goes on is logged.
const repeatInterval = time.Minute

// failureLog logs why a lane's sessions fail, without a line for each retry.
type failureLog struct {
	log      *slog.Logger
	last     string
	loggedAt time.Time
}

func (f *failureLog) failed(err error) {
	if err.Error() != f.last || time.Since(f.loggedAt) >= repeatInterval {
		f.last, f.loggedAt = err.Error(), time.Now()
		f.log.Warn("the lane is interrupted; accepted events wait in the queue", "error", err)
	}
}

// recovered makes the next failure a new one.
func (f *failureLog) recovered() { f.last = "" }

// trouble says why a session ended, in words that hold no SQL and no tenant's data.
func trouble(err error) string {
	switch code := conn.ErrorCode(err); {
	case errors.Is(err, errStopped):
		return ""
	case errors.Is(err, pack.ErrNewerFormat):
		return pack.ErrNewerFormat.Error()
	case code != 0:
		return fmt.Sprintf("ClickHouse refuses its work with error %d; the collector's log has the text", code)
	}
	return "its collector keeps failing; the collector's log says why"
}
