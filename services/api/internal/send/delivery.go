package send

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/services/api/internal/web"
)

// delivery is a request's events, sorted into those to queue and those refused.
type delivery struct {
	shipment   *queue.Shipment
	accepted   int
	receivedAt event.Time
	// ids is the elements of a JSON array, each with a comma before it.
	ids     []byte
	refused []web.Refusal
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
		refused, _ = json.Marshal(d.refused) // plain text and numbers
	}
	if more != nil {
		end, _ = json.Marshal(more)
		end[0] = ','
	}
	r.Type("json")
	_, err := fmt.Fprintf(r, `{"accepted":%d,"ids":[%s],"rejected":%s%s`, d.accepted, bytes.TrimPrefix(d.ids, []byte(",")), refused, end)
	return err
}
