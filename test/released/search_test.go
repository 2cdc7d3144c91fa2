package released

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// The release kept every word of a request id in its documents, and today's build does not.
func TestRequestIDsAreFoundAsTheReleaseFoundThem(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	release := harness.Released(t, harness.Release1)
	ids := []string{
		"0193F1C2-7c1e-7a30-9d55-3f0c8e1b2a44", "deadbeef", "deadbee", "xdeadbeef", "req_deadbeef00_2", "1-67891233-abcdef012345678912345678", "12345678",
		"año-deadbeef", "ｄｅａｄｂｅｅｆ", "r deadbeef s", "r s", "", "--",
	}
	events := []string{`{"id":"elsewhere","action":"x","after":"deadbeef 12345678","createdAt":"` + harness.DaysAgo(1) + `"}`}
	var questions []string
	for i, id := range ids {
		events = append(events, fmt.Sprintf(`{"id":"%d","action":"x","requestId":%q,"createdAt":%q}`, i, id, harness.DaysAgo(1)))
		questions = append(questions, url.Values{"requestId": {id}}.Encode(), url.Values{"requestId": {id, ids[(i+3)%len(ids)]}}.Encode(), url.Values{"search": {`"` + id + `"`}}.Encode())
	}
	for term := range strings.FieldsSeq(`DEADBEEF dead* de* d* deadbeef0* 0193f1c2 7c1e 7c1e-7a30 0193f1c2-7c1e 9d55-3f0c* 3f0c8e1b2a44 193f1c2 r-s r-deadbeef 1-6789*
		req-2 1234* 12345678 new:deadbeef old:deadbeef ano-deadbeef 67891233-abcdef012345678912345678`) {
		questions = append(questions, "search="+term, "search=-"+term, "search=x+"+term)
	}
	ask := func(c *harness.Client) map[string][]string {
		found := map[string][]string{}
		for _, question := range questions {
			found[question] = c.IDs("/audit/logs?action=x&" + question)
		}
		return found
	}
	a := harness.ServeBinary(t, release.Binary, harness.NewDatabase(t))
	a.As(t, "old").Send(events...)
	want := ask(a.As(t, "old"))
	require.Len(t, want["search=DEADBEEF"], 5)

	a.Args[0] = harness.Binary()
	a.Restart(t)
	a.As(t, "new").Send(events...)
	require.Equal(t, want, ask(a.As(t, "old")))
	require.Equal(t, want, ask(a.As(t, "new")))
}
