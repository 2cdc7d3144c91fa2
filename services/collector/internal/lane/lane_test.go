package lane

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/queue"
)

func TestAFailureIsLoggedAgainAfterARecoveryOrAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		failures := failureLog{log: slog.New(slog.NewTextHandler(&out, nil))}
		linesAfter := func(err error) int {
			failures.failed(err)
			return strings.Count(out.String(), "\n")
		}
		require.Equal(t, []int{1, 1, 2}, []int{linesAfter(io.EOF), linesAfter(io.EOF), linesAfter(io.ErrClosedPipe)})
		time.Sleep(3 * time.Hour)
		require.Equal(t, 3, linesAfter(io.ErrClosedPipe))
		failures.recovered()
		require.Equal(t, 4, linesAfter(io.ErrClosedPipe))
	})
}

func TestADrainingLaneReadsToTheEndAndOneThatIsHandedOverDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p phase
		p.received(queue.Message{Last: false})
		p.enter(draining)
		time.Sleep(time.Minute)
		require.False(t, p.doneReading(), "messages are waiting")
		p.received(queue.Message{Last: true})
		require.False(t, p.doneReading(), "another may be on its way")
		time.Sleep(quietTime)
		require.True(t, p.doneReading())

		p.received(queue.Message{Last: false})
		p.enter(handingOver)
		p.enter(draining)
		require.True(t, p.doneReading())
	})
}

func TestWhatAnyoneIsShownOfAFailureHoldsNoneOfItsText(t *testing.T) {
	require.Empty(t, trouble(errStopped))
	require.Contains(t, trouble(fmt.Errorf("reading: %w", pack.ErrNewerFormat)), "upgrade this collector")
	require.NotContains(t, trouble(errors.New("INSERT of ana@example.com")), "ana")
	require.Regexp(t, `^ClickHouse refuses its work with error 469; [^@]*$`, trouble(&clickhouse.Exception{Code: 469, Message: "ana@example.com"}))
}
