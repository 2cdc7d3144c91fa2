package send

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api/internal/web"
)

// delivery is a request's events, sorted into those to queue and those refused.
type delivery struct {
	shipment   *queue.Shipment
	accepted   int
	receivedAt event.Time
	// ids has one for each event of the request, which is empty if it was refused.
	ids     []string
	refused []web.Refusal
	// byLane holds the indexes of the queued events.
	byLane map[tenant.Lane][]int
}

func (d *delivery) queue(index int, e *event.Event) {
	lane := d.shipment.Add(e)
	d.accepted, d.ids[index], d.byLane[lane] = d.accepted+1, strings.Clone(e.ID), append(d.byLane[lane], index)
}

// reject takes back an event that was queued.
func (d *delivery) reject(index int, problem event.Problem) {
	d.accepted, d.ids[index], d.refused = d.accepted-1, "", append(d.refused, web.Refusal{Index: index, Problem: problem})
}

// refusal returns the error, if any, that refuses the whole request.
func (d *delivery) refusal(r *web.Request, partial bool) error {
	if len(d.refused) == 0 {
		return nil
	}
	first, kind := d.refused[0], web.InvalidEvents
	for _, refused := range d.refused {
		if refused.Code == event.CodeWrongTenant && !r.Caller.Platform() {
			first, kind, partial = refused, web.Forbidden, false
			break
		}
		if refused.Code == event.CodeNoTenant {
			first, kind = refused, web.InvalidRequest
		}
	}
	if partial {
		return nil
	}
	f := kind.Errorf("nothing was stored; event %d: %s", first.Index, first.Message)
	f.Rejected = d.refused
	return f
}

// render adds the members of more, which is an object or nil.
func (d *delivery) render(r *web.Request, more any) error {
	refused, end := []byte("[]"), []byte("}")
	if len(d.refused) > 0 {
		slices.SortFunc(d.refused, func(a, b web.Refusal) int { return a.Index - b.Index })
		refused, _ = json.Marshal(d.refused) // plain text and numbers
	}
	if more != nil {
		end, _ = json.Marshal(more)
		end[0] = ','
	}
	ids := make([]byte, 0, 40*len(d.ids))
	for _, id := range d.ids {
		if id == "" {
			ids = append(ids, ",null"...)
		} else {
			ids = jsontree.AppendText(append(ids, ','), id)
		}
	}
	r.Type("json")
	_, err := fmt.Fprintf(r, `{"accepted":%d,"ids":[%s],"rejected":%s%s`, d.accepted, bytes.TrimPrefix(ids, []byte(",")), refused, end)
	return err
}
