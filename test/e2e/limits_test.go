package e2e

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/test/harness"
)

func nested(depth int) string {
	return `{"action":"x","after":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
}

func sized(bytes int) string {
	return `{"action":"x","after":"` + strings.Repeat("a", bytes-len(`{"action":"x","after":""}`)) + `"}`
}

func TestInputAtALimitIsTakenAndPastItRefused(t *testing.T) {
	c := newTenant(t)
	c.Send(nested(limits.EventDepth), sized(limits.EventBytes))
	c.Send(strings.Repeat(sized(limits.BodyBytes/128-1)+"\n", 128))
	for name, test := range map[string]struct {
		body   string
		status int
		code   string
	}{
		"depth":    {nested(limits.EventDepth + 1), 422, "too_deep"},
		"abyss":    {nested(100_000), 422, "too_deep"},
		"event":    {sized(limits.EventBytes + 1), 422, "too_large"},
		"count":    {strings.Repeat("{\"action\":\"x\"}\n", limits.BodyEvents+1), 413, "too_large"},
		"body":     {strings.Repeat(" ", limits.BodyBytes+1), 413, "too_large"},
		"bomb":     {strings.Repeat(gzipped(strings.Repeat(" ", 8<<20)), 500), 413, "too_large"},
		"cut gzip": {gzipped(`{"action":"x"}`)[:20], 400, "invalid_request"},
		"unclosed": {"{\"a\":[\n" + strings.Repeat("{},\n", 4_000_000), 413, "too_large"},
		"empty":    {"", 400, "invalid_request"},
	} {
		answer := c.Do("POST", "/audit/events", test.body).Expect(t, test.status)
		require.Equal(t, test.code, cmp.Or(answer.Text("rejected.0.code"), answer.Text("error.code")), name)
	}
	require.Equal(t, "too_large", c.Do("GET", "/audit/logs", "", "X-Pad", strings.Repeat("a", limits.HeaderBytes)).Expect(t, 413).Text("error.code"))
	c.Do("GET", "/audit/logs?limit=1", "", "X-Pad", strings.Repeat("a", limits.HeaderBytes-1024)).Expect(t, 200)
	require.EqualValues(t, 130, c.Get("/audit/stats").Get("total").Int())
}

func TestADiffFarLargerThanItsEventFitsTheQueue(t *testing.T) {
	c := newTenant(t)
	side := func(value int) object {
		fields := object{}
		for i := range 3000 {
			fields[fmt.Sprint(i)] = value
		}
		return object{strings.Repeat("long-key", 150): fields}
	}
	c.Send(quote(object{"id": "wide", "action": "x", "before": side(1), "after": side(2)}))
	require.Len(t, c.Get("/audit/logs/wide").Get("changes.diff").Map(), 3000)
	c.Do("POST", "/audit/events", strings.Repeat(quote(object{"action": "x", "before": side(1), "after": side(2)}), 3)).Expect(t, 413)
}

func dial(t *testing.T, a *harness.Annals, request string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	_, err = io.WriteString(conn, request)
	require.NoError(t, err)
	return conn
}

func TestAStalledClientIsCutOffAndHoldsUpNobody(t *testing.T) {
	c := newTenant(t)
	head := "POST /audit/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + c.Token + "\r\n"
	stalled := []net.Conn{
		dial(t, service(), head),
		dial(t, service(), head+"Content-Length: 100\r\n\r\n{\"action\":\"x\"}"),
		dial(t, service(), head+"Content-Length: 1000000\r\n\r\n"+strings.Repeat("{\"action\":\"x\"}\n", 9000)+strings.Repeat(" ", 100_000)),
		dial(t, service(), head+"Transfer-Encoding: chunked\r\n\r\nf\r\n{\"action\":\"x\"}\n\r\n"),
	}
	// A body that ends early must not pass for a shorter one.
	for _, rest := range []string{"Content-Length: 20000\r\n\r\n" + sized(10_000), "Transfer-Encoding: chunked\r\n\r\nf\r\n{\"action\":\"x\"}\n\r\n"} {
		cut := dial(t, service(), head+rest)
		require.NoError(t, cut.(*net.TCPConn).CloseWrite())
		stalled = append(stalled, cut)
	}
	c.Send(`{"id":"served","action":"x"}`)
	for i, conn := range stalled {
		answer, _ := io.ReadAll(conn)
		require.NotContains(t, string(answer), "202 Accepted", i)
	}
	c.Send(`{"id":"last","action":"x"}`)
	require.Equal(t, []string{"last", "served"}, c.IDs("/audit/logs"))
}

func TestARefusedBodyIsNotTakenForTheNextRequest(t *testing.T) {
	t.Parallel()
	inner := strings.Repeat(" ", 8192) + "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
	answers := bufio.NewReader(dial(t, service(), fmt.Sprintf("POST /audit/events HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", len(inner), inner)))
	first, err := http.ReadResponse(answers, nil)
	require.NoError(t, err)
	require.Equal(t, 401, first.StatusCode)
	_, _ = io.Copy(io.Discard, first.Body)
	first.Body.Close()
	rest, _ := io.ReadAll(answers)
	require.Empty(t, string(rest))
}

// bulky events make an export outgrow every buffer on its way.
func bulky(i int) string {
	return fmt.Sprintf(`{"id":"%d","action":"x","createdAt":"%s","userAgent":"%s"}`, i, harness.DaysAgo(1), strings.Repeat("u", 600))
}

func TestOneTenantsExportsDoNotStarveAnothers(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	a := harness.Serve(t)
	greedy, other := a.As(t, "greedy"), a.As(t, "other")
	greedy.Fill(60_000, bulky)
	var open []*http.Response
	for range limits.TenantExports {
		response, err := greedy.Open("GET", "/audit/export", "")
		require.NoError(t, err)
		open = append(open, response)
	}
	other.Send(`{"id":"a","action":"x"}`)
	require.Equal(t, []string{"a"}, other.Exported(""))
	refused := greedy.Do("GET", "/audit/export", "").Expect(t, 429)
	require.Equal(t, "too_many_requests", refused.Text("error.code"))
	require.NotEmpty(t, refused.Header.Get("Retry-After"))
	greedy.Get("/audit/logs")

	sql := a.SQL(t)
	running := func() string {
		return sql.Value(t, "SELECT count() FROM system.processes WHERE current_database = currentDatabase() AND query LIKE 'SELECT id, tenant_id%'")
	}
	require.NotEqual(t, "0", running())
	for _, response := range open {
		response.Body.Close()
	}
	harness.Await(t, "the queries of clients that left have stopped", func() bool { return running() == "0" })
	greedy.Get("/audit/export?action=none")
}
