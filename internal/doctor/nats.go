package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/queue"
)

// NATS checks the server and the queue, and reports whether they can be used. It makes
// the queue if there is none, since only that shows whether there is room.
func (r *Report) NATS(ctx context.Context, q *queue.Queue, config queue.Config) bool {
	if err := q.Conn.Connected(); q.Conn.Version() == "" {
		r.fail("NATS", "%v; check --nats-url, and its credentials and certificates", err)
		return false
	} else if !r.check("NATS version", err, "%s", q.Conn.Version()) {
		return false
	}
	if !r.check("NATS permissions", q.Conn.CheckPermissions(ctx, q.Lanes()), "its user has all that Annals needs") {
		return false
	}
	r.messageSize(q.Conn.MaxMessageBytes())
	asked := time.Now()
	stream, err := q.Stream(ctx)
	if !r.check("NATS queue", err, "it has %d lanes, and holds %s of %s", stream.Lanes, humanize.IBytes(uint64(stream.Bytes)), humanize.IBytes(uint64(stream.MaxBytes))) {
		return false
	}
	r.clock("NATS", asked, stream.Now)
	r.check("NATS limits", stream.CheckKeepsMessages(), "the queue drops nothing that it has accepted")
	if config.Lanes != 0 && config.Lanes != stream.Lanes {
		r.Note("NATS queue", "--lanes counts only for a new one; run `annals lanes set %d`", config.Lanes)
	}
	if stream.Bytes > stream.MaxBytes/10*9 {
		r.fail("NATS queue", "it is almost full, and then senders get 503; see that collectors run, or raise --queue-max-bytes")
	}
	r.senders(stream)
	return r.copies(ctx, q, stream, config.Replicas)
}

func (r *Report) senders(stream queue.Stream) {
	const subject = "NATS senders"
	switch risk := stream.SenderRisk(); {
	case risk == "":
		r.check(subject, nil, "apps may publish to %s", queue.SenderSubjects)
	case stream.TakesSenders():
		r.Note(subject, "--nats-allow-senders lets apps publish, though %s", risk)
	default:
		r.Note(subject, "apps can send over HTTP only, because %s", risk)
	}
}

func (r *Report) messageSize(bytes int) {
	// An event's diff can be as large as the event.
	if needed := 2 * limits.EventBytes; bytes < needed {
		r.fail("NATS max_payload", "it is %s, so the largest events get 413; raise it to %s or more", humanize.IBytes(uint64(bytes)), humanize.IBytes(uint64(needed)))
		return
	}
	r.check("NATS max_payload", nil, "%s", humanize.IBytes(uint64(bytes)))
}

func (r *Report) copies(ctx context.Context, q *queue.Queue, stream queue.Stream, wanted int) bool {
	const subject = "NATS copies"
	leases, err := q.State.Replicas(ctx)
	switch {
	case err != nil:
		r.fail(subject, "%v", err)
	case leases < stream.Replicas || wanted > stream.Replicas:
		r.fail(subject, "the queue has %d and the leases %d, so storing stops with one server; start a service with --nats-replicas %d", stream.Replicas, leases, max(stream.Replicas, wanted))
	case stream.Replicas == 1:
		r.Note(subject, "1, so what is queued is lost with its disk; in a cluster, pass --nats-replicas 3")
	default:
		r.check(subject, nil, "%d of the queue, and %d of the leases", stream.Replicas, leases)
	}
	return err == nil
}

// NATSFsync asks each server's monitoring port, since no client is told.
func (r *Report) NATSFsync(ctx context.Context, monitors []string) {
	const subject = "NATS fsync"
	if len(monitors) == 0 {
		r.Note(subject, "it needs sync_interval: always, which only --nats-monitor-url can show")
	}
	for _, url := range monitors {
		always, err := syncsAlways(ctx, url)
		if err == nil && !always {
			err = fmt.Errorf("%s answers before it has fsynced; put sync_interval: always in its jetstream block", url)
		}
		r.check(subject, err, "%s fsyncs each message", url)
	}
}

func syncsAlways(ctx context.Context, monitor string) (bool, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(monitor, "/")+"/jsz", nil)
	if err != nil {
		return false, fmt.Errorf("--nats-monitor-url: %w", err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false, fmt.Errorf("--nats-monitor-url: %w", err)
	}
	defer response.Body.Close()
	var jetStream struct {
		Config struct {
			SyncAlways bool `json:"sync_always"`
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&jetStream); err != nil {
		return false, fmt.Errorf("--nats-monitor-url must be a server's http port, such as http://nats:8222: %w", err)
	}
	return jetStream.Config.SyncAlways, nil
}
