// Package watch turns a request into an event, whatever the framework.
package watch

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/netip"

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
	// TrustedProxies are the proxies whose X-Forwarded-For is believed.
	TrustedProxies []netip.Prefix
	// Reads also records GET requests.
	Reads bool
	// Responses keeps the JSON answer of each create and update as the record's new state, with any secret in it.
	Responses bool
	// Skip leaves a request unrecorded.
	Skip func(R) bool
	// Routes say what a route does. A key is a route, with or without a method before it.
	Routes map[string]Route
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

	signedIn bool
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
	rule    rule
	actor   annals.Actor
	// event is what the handler has set.
	event  annals.Event
	loaded json.RawMessage
	reload func() json.RawMessage
}

// Begin returns the handler's context, and a Watch if the request is to be recorded.
func Begin[R any](ctx context.Context, options *Options[R], native R, request Request) (context.Context, *Watch[R]) {
	w := &Watch[R]{options: options, native: native, request: request, rule: ruleFor(options.Routes, request)}
	w.actor = w.identify().Or(annals.Actor{IP: clientAddress(request, options.TrustedProxies), UserAgent: request.UserAgent, RequestID: request.RequestID})
	ctx = annals.WithActor(ctx, w.markNoTenant(w.actor))
	action := actions[request.Method]
	if action == "" || action == annals.Viewed && !options.Reads && w.rule.Action == "" || options.Skip != nil && options.Skip(native) {
		return ctx, nil
	}
	for route, load := range options.Loaders {
		if Matches(route, request.Path) && action != annals.Viewed {
			var id string
			for _, p := range parameters(route, request.Path) {
				id = unescape(p.escaped)
			}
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

// markNoTenant marks a request that nobody has signed in to, and one on a route with no tenant.
func (w *Watch[R]) markNoTenant(actor annals.Actor) annals.Actor {
	actor.NoTenant = actor.NoTenant || w.rule.NoTenant || w.options.Identify != nil && actor.UserID == ""
	return actor
}

// End records the request.
func (w *Watch[R]) End(client *annals.Client, response Response) {
	if response.isRepeatedElsewhere() {
		return
	}
	if w.actor.UserID == "" {
		w.actor = w.identify().Or(w.actor)
	}
	e, path, route := w.event, w.request.Path, cmp.Or(response.Route, w.rule.pattern)
	e.Actor = e.Or(w.markNoTenant(w.actor)).Or(annals.Actor{RequestID: response.RequestID})
	response.signedIn = w.actor.UserID != ""
	failure := response.failure()
	e.FailureReason = cmp.Or(e.FailureReason, failure)

	action, subject := claim(w.request.Method, entityOf(route, path, w.actor.UserID), response)
	e.Action = cmp.Or(e.Action, w.rule.Action, action)
	e.EntityType = cmp.Or(e.EntityType, w.rule.EntityType, subject.kind)
	e.EntityID = cmp.Or(e.EntityID, w.rule.entityID(path), subject.id)
	if e.Before == nil && action != annals.Created && action != annals.Requested {
		e.Before = w.loaded
	}
	if e.After == nil && failure == "" {
		e.After = w.after(action, e.Before, response)
	}
	metadata := map[string]any{"method": w.request.Method, "path": path, "status": response.Status}
	maps.Copy(metadata, e.Metadata)
	e.Metadata = metadata
	maskParameters(client, &e, route, path)
	client.Record(context.Background(), e)
}

// after returns the record as a successful request has left it, if that is known.
func (w *Watch[R]) after(action string, before any, response Response) json.RawMessage {
	switch {
	case action == annals.Updated && w.reload != nil:
		return w.reload()
	case w.request.Method == http.MethodDelete || action != annals.Created && action != annals.Updated:
		return nil
	case w.options.Responses || w.rule.Response:
		return response.JSON
	case w.request.Method != http.MethodPost:
		return sameMembers(annals.Snapshot(before), response.JSON)
	}
	return nil
}

// sameMembers keeps of an answer only the members that the record had before. Any other may be a new secret.
func sameMembers(before, answer json.RawMessage) json.RawMessage {
	var had, has map[string]json.RawMessage
	if json.Unmarshal(before, &had) != nil || json.Unmarshal(answer, &has) != nil {
		return nil
	}
	for key, value := range has {
		if inner := sameMembers(had[key], value); had[key] == nil {
			delete(has, key)
		} else if inner != nil {
			has[key] = inner
		}
	}
	if len(has) == 0 {
		return nil
	}
	return annals.Snapshot(has)
}
