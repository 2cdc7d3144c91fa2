// Package annalshttp records the requests of a net/http app.
package annalshttp

import (
	"bufio"
	"cmp"
	"net"
	"net/http"
	"strings"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/internal/watch"
)

// Options say what to record: Identify, Loaders, Routes, TrustedProxies, Reads and Skip.
type Options = watch.Options[*http.Request]

// Loaders fetch a record as it is stored, by the route that names it.
type Loaders = map[string]func(r *http.Request, id string) (any, error)

// Routes set the Action, EntityType or IDParameter of routes such as "POST /invoices/{id}/send".
type Routes = map[string]watch.Route

// Middleware records every create, update and delete that next serves. Put it
// directly around the router, inside whatever signs users in.
func Middleware(client *annals.Client, options Options, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, watching := watch.Begin(r.Context(), &options, r, watch.Request{
			Method: r.Method, Path: r.URL.EscapedPath(), Peer: r.RemoteAddr, UserAgent: r.UserAgent(),
			RequestID: r.Header.Get("X-Request-Id"), ForwardedFor: r.Header.Values("X-Forwarded-For"),
		})
		r = r.WithContext(ctx)
		if watching == nil {
			next.ServeHTTP(w, r)
			return
		}
		seen, response := &recorder{ResponseWriter: w}, watch.Response{}
		defer func() {
			if at := strings.IndexByte(r.Pattern, '/'); at >= 0 {
				response.Route = strings.TrimSuffix(r.Pattern[at:], "{$}")
			}
			// A mux names no pattern for a request that it has no route for.
			if _, isMux := next.(*http.ServeMux); !isMux || r.Pattern != "" {
				watching.End(client, response)
			}
		}()
		next.ServeHTTP(seen, r)
		response = watch.Response{Status: cmp.Or(seen.status, http.StatusOK), JSON: seen.body, Location: w.Header().Get("Location"), RequestID: w.Header().Get("X-Request-Id")}
	})
}

// recorder passes everything on at once, and keeps a copy of a small JSON body.
type recorder struct {
	http.ResponseWriter
	status  int
	body    []byte
	ignored bool
}

func (r *recorder) WriteHeader(status int) {
	if r.status == 0 && status >= http.StatusOK {
		r.status = status
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(data []byte) (int, error) {
	r.status = cmp.Or(r.status, http.StatusOK)
	kind := r.Header().Get("Content-Type")
	if kind == "" && len(data) > 0 && (len(r.body) > 0 || data[0] == '{') {
		kind = "application/json" // as after a bare json.NewEncoder(w)
	}
	if r.ignored = r.ignored || len(r.body)+len(data) > watch.BodyBytes || !watch.IsPlainJSON(kind, r.Header().Get("Content-Encoding")); r.ignored {
		r.body = nil
	} else {
		r.body = append(r.body, data...)
	}
	return r.ResponseWriter.Write(data)
}

func (r *recorder) Flush() {
	r.status, r.body, r.ignored = cmp.Or(r.status, http.StatusOK), nil, true
	_ = http.NewResponseController(r.ResponseWriter).Flush() // the interface has no error
}

func (r *recorder) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return http.NewResponseController(r.ResponseWriter).Hijack()
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
