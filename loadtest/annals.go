package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/loadtest/workload"
)

const (
	// batchEvents is how many events a bulk sender puts in a request.
	batchEvents = 2000
	// Each sender waits for an fsync, so two would leave two cores idle at times.
	bulkSenders = 4
)

// service is Annals, as its public API shows it.
type service struct {
	ctx        context.Context
	url, token string
	// sender leaves more of two cores to Annals than net/http would.
	sender *fasthttp.Client
}

func newService(ctx context.Context, url, token string) service {
	return service{ctx, url, token, &fasthttp.Client{MaxConnsPerHost: 4096, MaxIdemponentCallAttempts: 1}}
}

// annals is a service that the rig has started.
type annals struct {
	service
	*process
	database, secret string
	restart          func() error
}

func (e *rawEngine) startAnnals(flags ...string) (*annals, error) {
	return e.startBinary(e.binary, flags...)
}

func (e *rawEngine) startBinary(binary string, flags ...string) (*annals, error) {
	ports, err := freePorts(2)
	if err != nil {
		return nil, err
	}
	secret := auth.Config{Secret: rand.Text() + rand.Text()}
	token, err := secret.Mint("loadtest", auth.EveryTenant, auth.Scopes, 24*time.Hour)
	if err != nil {
		return nil, err
	}
	a := &annals{service: newService(e.ctx, "http://127.0.0.1:"+ports[0], token), secret: secret.Secret, database: "audit_" + ports[0]}
	args := append([]string{
		"serve", "--listen=127.0.0.1:" + ports[0], "--metrics-listen=127.0.0.1:" + ports[1], "--data-dir", e.newDir(),
		"--clickhouse-url", e.url(a.database), "--jwt-secret", secret.Secret, "--queue-max-bytes=20GiB",
	}, flags...)
	a.restart = func() (err error) {
		if a.process != nil {
			a.stop()
			a.sender.CloseIdleConnections()
		}
		a.process, err = e.start(exec.Command(binary, args...), func() error { return a.call(io.Discard, "GET", "/readyz", nil) })
		return err
	}
	return a, a.restart()
}

func (a *annals) peakMegabytes() float64 { return megabytes(a.Process.Pid, "VmHWM") }

var readers = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}}

func (s service) call(out io.Writer, method, path string, body []byte) error {
	request, err := http.NewRequestWithContext(s.ctx, method, s.url+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+s.token)
	response, err := readers.Do(request)
	return copyAnswer(out, response, err)
}

func copyAnswer(out io.Writer, response *http.Response, err error) error {
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		message, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %.500s", response.Status, message)
	}
	buffer := copyBuffers.Get().(*[256 << 10]byte)
	defer copyBuffers.Put(buffer)
	_, err = io.CopyBuffer(struct{ io.Writer }{out}, response.Body, buffer[:])
	return err
}

var copyBuffers = sync.Pool{New: func() any { return new([256 << 10]byte) }}

func (s service) get(path string, answer any) error {
	var body bytes.Buffer
	if err := s.call(&body, "GET", path, nil); err != nil {
		return err
	}
	return json.Unmarshal(body.Bytes(), answer)
}

var errHeldBack = errors.New("the service answered 429")

// offer sends events once, and returns nil if they are accepted or, with wait, readable.
func (s service) offer(events []byte, wait bool) error {
	request, response := fasthttp.AcquireRequest(), fasthttp.AcquireResponse()
	defer fasthttp.ReleaseRequest(request)
	defer fasthttp.ReleaseResponse(response)
	request.SetRequestURI(s.url + "/audit/events?wait=" + strconv.FormatBool(wait))
	request.Header.SetMethod("POST")
	request.Header.Set("Authorization", "Bearer "+s.token)
	request.SetBodyRaw(events)
	if err := s.sender.Do(request, response); err != nil {
		return err
	}
	switch status := response.StatusCode(); {
	case status == http.StatusTooManyRequests:
		return errHeldBack
	case status > http.StatusAccepted:
		return fmt.Errorf("sending: %d %.500s", status, response.Body())
	case wait && status != http.StatusCreated:
		return errNotYetReadable
	}
	return nil
}

var errNotYetReadable = errors.New("the events were accepted, and are not readable after 30 s")

// send offers events until that works, as a bulk sender would.
func (s service) send(events []byte, wait bool) error {
	for s.ctx.Err() == nil {
		if err := s.offer(events, wait); !errors.Is(err, errHeldBack) && !errors.Is(err, errNotYetReadable) {
			return err
		}
	}
	return s.ctx.Err()
}

// probe sends an event through every lane, and returns once they can be read,
// and with them all that was accepted before.
func (s service) probe() error {
	var events []byte
	for lane, n := 0, 0; lane < int(tenant.DefaultLanes); n++ {
		if name := fmt.Sprint("probe-", n); tenant.DefaultLanes.Of(tenant.ID(name)).Number == lane {
			events, lane = fmt.Appendf(events, `{"tenantId":%q,"action":"probe"}`+"\n", name), lane+1
		}
	}
	return s.send(events, true)
}

// probeUntilReady returns the longest probe, once a tenant's move has ended.
func (s service) probeUntilReady(id string) (slowest time.Duration, err error) {
	for status := (tenant.Status{}); err == nil && status.State != tenant.StateReady; {
		var probe time.Duration
		probe, err = timed(s.probe)
		slowest, err = max(slowest, probe), errors.Join(err, s.get("/admin/tenants/"+id, &status))
	}
	return slowest, err
}

// ingest returns the time from the first request until all can be read.
func (s service) ingest(batches int, batch func(i int) []byte) (time.Duration, error) {
	return timed(func() error {
		if err := inParallel(s.ctx, bulkSenders, batches, func(i int) error { return s.send(batch(i), false) }); err != nil {
			return err
		}
		return s.probe()
	})
}

type page struct {
	ID         string
	Items      []struct{ ID string }
	NextCursor string
}

func (s service) find(q question) (ids []string, err error) {
	query := url.Values{"tenantId": {workload.Large}}
	path := "/audit/logs"
	switch {
	case q.id != "":
		path += "/" + q.id
	case q.entityID != "":
		path = "/audit/entity/" + q.entityType + "/" + q.entityID
	case q.userID != "":
		path = "/audit/user/" + q.userID
	default:
		query.Set("search", q.words)
		query.Set("cursor", q.cursor)
	}
	var answer page
	if err := s.get(path+"?"+query.Encode(), &answer); err != nil || q.id != "" {
		return []string{answer.ID}, err
	}
	for _, item := range answer.Items {
		ids = append(ids, item.ID)
	}
	return ids, nil
}

// cursorAfter returns the cursor that follows so many thousand events.
func (s service) cursorAfter(thousands int) (cursor string, err error) {
	for i := 0; i < thousands && err == nil; i++ {
		var answer page
		err = s.get("/audit/logs?limit=1000&tenantId="+workload.Large+"&cursor="+cursor, &answer)
		cursor = answer.NextCursor
	}
	return cursor, err
}

// stats counts the whole tenant. A date before its first event makes it a new question.
func (s service) stats(dateFrom string) (string, error) {
	var report stats.Report
	err := s.get("/audit/stats?tenantId="+workload.Large+"&dateFrom="+dateFrom, &report)
	var out strings.Builder
	for _, rank := range report.ByAction {
		fmt.Fprintf(&out, "%s\t%d\n", rank.Key, rank.Count)
	}
	for _, user := range report.TopUsers {
		fmt.Fprintf(&out, "%s\t%d\n", user.Key, user.Count)
	}
	for _, bucket := range report.Timeline {
		if bucket.Count > 0 {
			fmt.Fprintf(&out, "%s\t%d\n", bucket.Start.Format(time.DateOnly), bucket.Count)
		}
	}
	return out.String(), err
}

// viewerStats asks what the viewer's first screen does.
func (s service) viewerStats() error {
	from, to := viewerDates()
	return s.call(io.Discard, "GET", fmt.Sprintf("/audit/stats?tenantId=%s&dateFrom=%s&dateTo=%s&tz=%s&groupBy=action", workload.Large, from, to, viewerZone), nil)
}

// exportUntil leaves out the records of earlier exports.
func (s service) exportUntil(end time.Time) func(io.Writer) error {
	return func(out io.Writer) error {
		return s.call(out, "GET", fmt.Sprintf("/audit/export?tenantId=%s&dateTo=%d", workload.Large, end.UnixMicro()), nil)
	}
}
