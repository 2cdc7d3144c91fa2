package read

import (
	"crypto/sha256"
	"encoding/json"
	"time"

	"github.com/gofiber/fiber/v2"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

const (
	// recordInterval keeps a dashboard that refreshes from filling its own log.
	recordInterval     = time.Minute
	maxRememberedReads = 20_000
)

// Recording says whose reads are recorded.
type Recording struct {
	Platform, Tenants bool
	// PlatformTenant has the records of reads across tenants.
	PlatformTenant tenant.ID
}

// Recorder writes reads into the log, as audit.viewed. A read that cannot be recorded is refused.
type Recorder struct {
	recording  Recording
	queue      *queue.Queue
	proxies    web.Proxies
	now        func() time.Time
	recent     *lru.Cache[[sha256.Size]byte, time.Time]
	publishing singleflight.Group
}

// NewRecorder returns the Recorder of one process.
func NewRecorder(recording Recording, q *queue.Queue, proxies web.Proxies, now func() time.Time) *Recorder {
	recent, _ := lru.New[[sha256.Size]byte, time.Time](maxRememberedReads) // the size is positive
	return &Recorder{recording: recording, queue: q, proxies: proxies, now: now, recent: recent}
}

// ofTenant leaves alone a tenant that has no log.
func (x *Recorder) ofTenant(r *web.Request, record tenant.Record) error {
	if !record.Registered() || record.Policy.Deleted {
		return nil
	}
	return x.record(r, record.ID)
}

func (x *Recorder) acrossTenants(r *web.Request) error {
	return x.record(r, x.recording.PlatformTenant)
}

func (x *Recorder) record(r *web.Request, in tenant.ID) error {
	if isPlatform := r.Caller.Platform(); isPlatform && !x.recording.Platform || !isPlatform && !x.recording.Tenants {
		return nil
	}
	filters := r.Args.Given()
	for _, paging := range []string{"cursor", "limit", "order", "wait", "includeTotal"} {
		delete(filters, paging)
	}
	fields := map[string]any{"action": event.ActionAuditViewed, "userId": r.Caller.Subject, "route": r.Path(), "filters": filters, "platform": r.Caller.Platform()}
	if r.Caller.Only.IsSet() {
		fields["tokenFilter"] = r.Caller.Only
	}
	described, err := json.Marshal([]any{in, fields})
	if err != nil {
		return err
	}
	key := sha256.Sum256(described)
	fields["ip"], fields["userAgent"] = x.proxies.ClientAddress(r), r.Get(fiber.HeaderUserAgent)
	// Equal reads that arrive together share one record, and its failure.
	_, err, _ = x.publishing.Do(string(key[:]), func() (any, error) {
		now := x.now()
		if at, seen := x.recent.Get(key); seen && now.Sub(at) < recordInterval {
			return nil, nil
		}
		if _, _, err := x.queue.Publisher.PublishOwn(in, fields, event.TimeOf(now)); err != nil {
			return nil, web.Unqueued(err)
		}
		x.recent.Add(key, now)
		return nil, nil
	})
	return err
}
