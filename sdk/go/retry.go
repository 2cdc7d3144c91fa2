package annals

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// maxOutageTime is how long Retry keeps trying.
const maxOutageTime = 2 * time.Minute

// Retry calls try until it works, it fails in a way that trying again cannot
// fix, or the service has been unavailable for two minutes.
func Retry(ctx context.Context, try func() error) error {
	began := time.Now()
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		err := try()
		if !isTemporary(err) || time.Since(began) > maxOutageTime {
			return err
		}
		wait := pause
		if answer := new(Error); errors.As(err, &answer) {
			wait = max(wait, answer.RetryAfter)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func isTemporary(err error) bool {
	if answer := new(Error); errors.As(err, &answer) {
		return answer.Status == http.StatusTooManyRequests || answer.Status >= http.StatusInternalServerError
	}
	return err != nil && err != io.EOF //nolint:errorlint // a request that failed may wrap it
}
