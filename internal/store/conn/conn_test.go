package conn_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ClickHouse/ch-go/proto"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/testkit/servers"
)

func TestMain(m *testing.M) { servers.Main(m) }

func TestAnyTextStaysAValueOnBothConnections(t *testing.T) {
	server := servers.Database(t).Known()[0]
	for _, text := range []string{"", `'); DROP TABLE seals; --`, `back\slash\`, `\N`, "line\r\nfeed\t\x00", "{p0:String}", "東京"} {
		var (
			a          conn.Args
			one, other proto.ColStr
			got        [2]string
		)
		sql := "SELECT " + a.Text(text) + ", " + conn.Texts(&a, []string{text}) + "[1]"
		require.NoError(t, server.One(t.Context(), &a, sql, &got[0], &got[1]))
		require.Equal(t, [2]string{text, text}, got)
		require.NoError(t, server.Read(t.Context(), a.Query(sql), proto.Results{{Data: &one}, {Data: &other}}, func(int) error { return nil }))
		require.Equal(t, [2]string{text, text}, [2]string{one.Row(0), other.Row(0)})
	}
}

func TestAJoinedInsertIsRefusedOnceAnyOfItsLeasesHasRunOut(t *testing.T) {
	shards := servers.Database(t)
	leased := func(lane int, left time.Duration) *conn.Writer {
		return shards.Writer(tenant.Lane{Number: lane, Among: 4}, func() event.Time { return event.TimeOf(time.Now().Add(left)) })
	}
	insert := func(writers ...*conn.Writer) error {
		return conn.Join(writers).Insert(t.Context(), shards.Known()[0], "seals", proto.Input{{Name: "number", Data: &proto.ColUInt64{1}}}, nil)
	}
	require.NoError(t, insert(leased(0, time.Hour), leased(1, time.Hour)))
	require.ErrorContains(t, insert(leased(0, time.Hour), leased(1, -time.Second)), "the lease has run out")
	var rows uint64
	require.NoError(t, shards.Known()[0].One(t.Context(), new(conn.Args), "SELECT count() FROM seals", &rows))
	require.EqualValues(t, 1, rows)
}

func TestHedgingPassesOverAServerThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var asked atomic.Int64
		for answer := range conn.Hedge(t.Context(), []string{"frozen", "healthy", "spare"}, func(ctx context.Context, name string) (string, error) {
			if asked.Add(1); name == "frozen" {
				<-ctx.Done()
			}
			return name, nil
		}) {
			require.Equal(t, "healthy", answer)
			break
		}
		synctest.Wait()
		require.EqualValues(t, 2, asked.Load())
	})
}
