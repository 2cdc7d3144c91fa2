package harness

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// meaningfulHeaders are all that nats-server 2.15 and nats.go 1.56 give a meaning to.
var meaningfulHeaders = strings.Fields(`Status Description traceparent Accept-Encoding KV-Operation
	Nats-Batch-Commit Nats-Batch-Id Nats-Batch-Sequence Nats-Consumer-Stalled Nats-Counter-Sources Nats-Expected-Last-Msg-Id
	Nats-Expected-Last-Sequence Nats-Expected-Last-Subject-Sequence Nats-Expected-Last-Subject-Sequence-Subject Nats-Expected-Stream
	Nats-Incr Nats-Last-Consumer Nats-Last-Sequence Nats-Last-Stream Nats-Marker-Reason Nats-Msg-Id Nats-Msg-Size Nats-No-Masking
	Nats-Num-Pending Nats-Pending-Bytes Nats-Pending-Messages Nats-Pin-Id Nats-Request-Info Nats-Required-Api-Level Nats-Response-Type
	Nats-Rollup Nats-Schedule Nats-Schedule-Next Nats-Schedule-Rollup Nats-Schedule-Source Nats-Schedule-TTL Nats-Schedule-Target
	Nats-Schedule-Time-Zone Nats-Scheduler Nats-Sequence Nats-Server-Xkey Nats-Stream Nats-Stream-Identity Nats-Stream-Source Nats-Subject
	Nats-TTL Nats-Time-Stamp Nats-Trace-Dest Nats-Trace-Hop Nats-Trace-Only Nats-Trace-Origin-Account Nats-UpTo-Sequence`)

var headerValues = []string{"", "0", "1", "+1", "100", "404", "408", "409", "503", "true", "all", "sub", "purge", "PURGE", "1s", "@every 1s", "AUDIT", "AUDIT_NO_SOURCE 9 > >", "annals.progress", "paid"}

// OwnSubjects are those that an answer to a sender must never reach.
var OwnSubjects = []string{
	"$KV.annals.heads.0.0", "$KV.annals.heads.1.5", "$KV.annals.lease.0", "$KV.annals.lease.3", "$KV.annals.database.0",
	"annals.orders.other", "annals.packed.other", "annals.progress", "annals.collectors", "audit.events.other", "$JS.API.STREAM.PURGE.AUDIT", "$JS.API.STREAM.DELETE.AUDIT",
}

// OddSender is an app that uses all that NATS lets it choose beside the payload.
type OddSender struct {
	t       T
	conn    *nats.Conn
	random  *rand.Rand
	headers []string
}

// StoppingHeader stops a replicated stream of NATS 2.14 or later.
const StoppingHeader = "Nats-Expected-Last-Msg-Id"

// NewOddSender connects as a sender that uses every header but those spared.
func NewOddSender(t T, url string, random *rand.Rand, spared ...string) OddSender {
	headers := slices.DeleteFunc(slices.Clone(meaningfulHeaders), func(name string) bool { return slices.Contains(spared, name) })
	return OddSender{t, JetStream(t, url, AsSender, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})).Conn(), random, headers}
}

func (s OddSender) pick(list []string) string { return list[s.random.IntN(len(list))] }

// Send publishes an event under each header in turn, mixed with others, and returns
// the ids of those that NATS acknowledged. Between them go messages for the tenant
// "noise", or for none, which are empty or ask for their answer on OwnSubjects.
func (s OddSender) Send(tenant string) (acknowledged []string) {
	for _, name := range s.headers {
		header := nats.Header{name: {s.pick(headerValues)}}
		if s.random.IntN(3) == 0 {
			header.Add(s.pick(s.headers), s.pick(headerValues))
		}
		spelling := s.pick([]string{"noise", "noise", "noise", "*", ">", "%2E", "noise%2e", "\xff", strings.Repeat("n", 2000)})
		for _, noise := range []*nats.Msg{{Header: header}, {Reply: s.pick(OwnSubjects), Data: []byte(`{"action":"noise"}`)}} {
			noise.Subject = "audit.events." + spelling
			require.NoError(s.t, s.conn.PublishMsg(noise))
		}
		id := fmt.Sprint("odd-", s.random.Uint64())
		event := &nats.Msg{Subject: "audit.events." + tenant, Header: header, Data: fmt.Appendf(nil, `{"id":%q,"action":"x"}`, id)}
		if s.publish(event) {
			acknowledged = append(acknowledged, id)
		}
	}
	return acknowledged
}

// publish reports whether NATS took a message. It never answers some headers, so
// after a silence the message goes again without them.
func (s OddSender) publish(message *nats.Msg) (taken bool) {
	Await(s.t, "NATS answers", func() bool {
		answer, err := s.conn.RequestMsg(message, time.Second)
		if err != nil {
			message.Header = nil
			return false
		}
		taken = gjson.GetBytes(answer.Data, "seq").Int() > 0
		return taken || message.Header != nil
	})
	return taken
}
