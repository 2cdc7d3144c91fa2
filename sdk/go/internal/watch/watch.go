// Package watch turns a request into an event, whatever the framework.
package watch

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/netip"
	"strconv"

	annals "github.com/annals-io/annals/sdk/go"
)

// BodyBytes is the largest response that is looked into.
const BodyBytes = 64 << 10

// Options say what to record. R is the framework's request.
type Options[R any] struct {
	// Identify says who is asking. It is called before the handler and, if it
	// named no user, again after it.
	Identify func(R) annals.Actor
	// Loaders fetch a record as it is stored, by the route that names it, such as
	// "/invoices/{id}". One is called before an update or a delete, and after an update.
	Loaders map[string]func(request R, id string) (any, error)
	// TrustedProxies are those whose X-Forwarded-For is believed.
	TrustedProxies []netip.Prefix
	// Reads also records GET requests.
	Reads bool
	// Skip leaves a request unrecorded.
	Skip func(R) bool
}

// Request is what is known before the handler runs.
type Request struct {
	// Path is still percent-encoded.
	Method, Path, Peer, UserAgent, RequestID string
	ForwardedFor                             []string
}

// Response is what is known after it.
type Response struct {
	// Status is 0 if the handler panicked.
	Status int
	// Route is the pattern that matched, if the router tells.
	Route, Location, RequestID string
	// JSON is the body, if it is small, plain JSON.
	JSON []byte
}

var actions = map[string]string{
	http.MethodPost: annals.Created, http.MethodPut: annals.Updated, http.MethodPatch: annals.Updated,
	http.MethodDelete: annals.Deleted, http.MethodGet: annals.Viewed,
}

// Watch follows one request.
type Watch[R any] struct {
	options *Options[R]
	native  R
	request Request
	actor   annals.Actor
	// event is what the handler has set.
	event  annals.Event
	loaded json.RawMessage
	reload func() json.RawMessage
}

// Begin returns the handler's context, and a Watch if the request is to be recorded.
func Begin[R any](ctx context.Context, options *Options[R], native R, request Request) (context.Context, *Watch[R]) {
	w := &Watch[R]{options: options, native: native, request: request}
	w.actor = w.identify().Or(annals.Actor{IP: clientAddress(request, options.TrustedProxies), UserAgent: request.UserAgent, RequestID: request.RequestID})
	ctx = annals.WithActor(ctx, w.actor)
	action := actions[request.Method]
	if action == "" || action == annals.Viewed && !options.Reads || options.Skip != nil && options.Skip(native) {
		return ctx, nil
	}
	for route, load := range options.Loaders {
		if id, matches := match(route, request.Path); matches && action != annals.Viewed {
			w.reload = func() json.RawMessage {
				// A record that cannot be loaded must not stop the request.
				defer func() { _ = recover() }()
				if record, err := load(native, id); err == nil {
					return annals.Snapshot(record)
				}
				return nil
			}
			w.loaded = w.reload()
			break
		}
	}
	return annals.WithCurrent(ctx, &w.event), w
}

func (w *Watch[R]) identify() annals.Actor {
	if w.options.Identify == nil {
		return annals.Actor{}
	}
	return w.options.Identify(w.native)
}

// End records the request.
func (w *Watch[R]) End(client *annals.Client, response Response) {
	if w.actor.UserID == "" {
		w.actor = w.identify().Or(w.actor)
	}
	e, action := w.event, actions[w.request.Method]
	e.Actor = e.Or(w.actor).Or(annals.Actor{RequestID: response.RequestID})
	succeeded := response.Status != 0 && response.Status < http.StatusBadRequest
	if response.Status == 0 {
		e.FailureReason = cmp.Or(e.FailureReason, "panic")
	} else if !succeeded {
		e.FailureReason = cmp.Or(e.FailureReason, strconv.Itoa(response.Status)+" "+http.StatusText(response.Status))
	}

	subject := entityOf(response.Route, w.request.Path)
	if action == annals.Created {
		action, subject = subject.afterPost(response, succeeded)
	}
	e.Action, e.EntityType, e.EntityID = cmp.Or(e.Action, action), cmp.Or(e.EntityType, subject.kind), cmp.Or(e.EntityID, subject.id)
	if e.Before == nil && action != annals.Created {
		e.Before = w.loaded
	}
	if e.After == nil && succeeded && action == annals.Updated && w.reload != nil {
		e.After = w.reload()
	} else if e.After == nil && succeeded && (action == annals.Created || action == annals.Updated) {
		e.After = json.RawMessage(response.JSON)
	}
	metadata := map[string]any{"method": w.request.Method, "path": w.request.Path, "status": response.Status}
	maps.Copy(metadata, e.Metadata)
	e.Metadata = metadata
	client.Record(context.Background(), e)
}
