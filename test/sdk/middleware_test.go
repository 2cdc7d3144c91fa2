package sdk

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/recover"
	"github.com/stretchr/testify/require"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/annalsfiber"
	"github.com/annals-io/annals/sdk/go/annalshttp"
	"github.com/annals-io/annals/test/harness"
)

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}

// handle is the app behind both middlewares. It answers with the request's body.
func handle(ctx context.Context, id, method, body string) (status int, answer string) {
	switch {
	case id == "fails":
		return http.StatusConflict, `{"error":"no"}`
	case id == "panics":
		panic(http.ErrAbortHandler)
	case id == "own":
		annals.SetBefore(ctx, map[string]string{"from": "handler"})
	case method == http.MethodPost && id == "":
		return http.StatusCreated, body
	}
	return http.StatusOK, body
}

func load(id string) (any, error) { return map[string]string{"stored": id}, nil }

// frameworks each serve the app, with no middleware if client is nil. A stream
// ends once release is closed.
var frameworks = map[string]func(listener net.Listener, client *annals.Client, release <-chan struct{}) error{
	"net/http": func(listener net.Listener, client *annals.Client, release <-chan struct{}) error {
		mux := http.NewServeMux()
		for _, route := range []string{"/invoices", "/invoices/{id}", "/notes/{id}", "/invoices/{id}/send"} {
			mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				status, answer := handle(r.Context(), r.PathValue("id"), r.Method, string(body))
				w.Header().Set("Content-Type", "application/json")
				w.WriteHeader(status)
				_, _ = io.WriteString(w, answer)
			})
		}
		mux.HandleFunc("/stream", func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, "first\n")
			w.(http.Flusher).Flush()
			<-release
		})
		if client == nil {
			return http.Serve(listener, mux)
		}
		return http.Serve(listener, annalshttp.Middleware(client, annalshttp.Options{
			Responses: true,
			Identify:  func(r *http.Request) annals.Actor { return annals.Actor{UserID: r.Header.Get("X-User")} }, TrustedProxies: loopback,
			Loaders: annalshttp.Loaders{"/invoices/{id}": func(_ *http.Request, id string) (any, error) { return load(id) }},
		}, mux))
	},
	"fiber": func(listener net.Listener, client *annals.Client, release <-chan struct{}) error {
		app := fiber.New(fiber.Config{DisableStartupMessage: true})
		if app.Use(recover.New()); client != nil {
			app.Use(annalsfiber.Middleware(client, annalsfiber.Options{
				Responses: true,
				Identify:  func(c *fiber.Ctx) annals.Actor { return annals.Actor{UserID: c.Get("X-User")} }, TrustedProxies: loopback,
				Loaders: annalsfiber.Loaders{"/invoices/:id": func(_ *fiber.Ctx, id string) (any, error) { return load(id) }},
			}))
		}
		for _, route := range []string{"/invoices", "/invoices/:id", "/notes/:id", "/invoices/:id/send"} {
			app.All(route, func(c *fiber.Ctx) error {
				status, answer := handle(c.UserContext(), c.Params("id"), c.Method(), string(c.Body()))
				if status == http.StatusConflict {
					return fiber.ErrConflict
				}
				return c.Status(status).Type("json").SendString(answer)
			})
		}
		app.All("/stream", func(c *fiber.Ctx) error {
			c.Type("json").Context().SetBodyStreamWriter(func(w *bufio.Writer) {
				_, _ = w.WriteString("first\n")
				w.Flush()
				<-release
			})
			return nil
		})
		return app.Listener(listener)
	},
}

func serve(t testing.TB, framework string, client *annals.Client) *harness.Client {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() { _ = frameworks[framework](listener, client, t.Context().Done()) }()
	return (&harness.Annals{URL: "http://" + listener.Addr().String()}).With(t, "")
}

func inEachFramework(t *testing.T, test func(*testing.T, fixture, *harness.Client)) {
	for name := range frameworks {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, annals.Config{})
			test(t, f, serve(t, name, f.Client))
		})
	}
}

func TestParallelRequestsEachKeepTheirOwnValues(t *testing.T) {
	inEachFramework(t, func(t *testing.T, f fixture, app *harness.Client) {
		var requests sync.WaitGroup
		want := make([]string, 200)
		for i := range want {
			method, path, body := []string{"POST", "PUT", "PATCH", "DELETE"}[i%4], fmt.Sprint("/notes/n", i), fmt.Sprintf(`{"id":"n%d"}`, i)
			action, kind, after := []string{"created", "updated", "updated", "deleted"}[i%4], "notes", body
			switch method {
			case "POST":
				path, kind = "/invoices", "invoices"
			case "DELETE":
				after = "null"
			}
			want[i] = fmt.Sprintf(`["entity.%s",%q,"n%d","u%[3]d","192.0.2.%[3]d","agent %[3]d","r%[3]d",null,%s]`, action, kind, i, after)
			requests.Go(func() {
				answer := app.Try(method, path, body, "X-User", fmt.Sprint("u", i), "User-Agent", fmt.Sprint("agent ", i),
					"X-Request-Id", fmt.Sprint("r", i), "X-Forwarded-For", fmt.Sprint("203.0.113.1, 192.0.2.", i))
				if answer.Body != body {
					t.Errorf("the handler got %q, not %q: %v", answer.Body, body, answer.Err)
				}
			})
		}
		requests.Wait()
		require.ElementsMatch(t, want, f.stored(t).Texts("items.#.[action,entityType,entityId,userId,metadata.ip,metadata.userAgent,metadata.requestId,changes.before,changes.after]"))
	})
}

func TestDeletesFailuresAndPanicsAreRecorded(t *testing.T) {
	inEachFramework(t, func(t *testing.T, f fixture, app *harness.Client) {
		app.Do("GET", "/invoices/7", "")
		app.Do("POST", "/nowhere", "")
		app.Do("DELETE", "/invoices/a%20b", "")
		app.Do("PUT", "/invoices/fails", `{"sent":1}`).Expect(t, 409)
		require.NotEqual(t, 200, app.Try("PUT", "/invoices/panics", `{"sent":1}`).Status)
		app.Do("PUT", "/invoices/own", `{"sent":1}`)
		app.Do("POST", "/invoices/7/send", `{"id":7}`)
		large := `{"text":"` + strings.Repeat("a", 1<<20) + `"}`
		require.True(t, large == app.Do("PUT", "/notes/large", large).Body)
		require.Equal(t, []string{
			`["entity.deleted","a b",true,{"stored":"a b"},null]`,
			`["entity.updated","fails",false,{"stored":"fails"},null,"409 Conflict"]`,
			`["entity.updated","panics",false,{"stored":"panics"},null,"panic"]`,
			`["entity.updated","own",true,{"from":"handler"},{"stored":"own"}]`,
			`["entity.updated","7",true,null,{"id":7}]`,
			`["entity.updated","large",true,null,null]`,
		}, f.stored(t).Texts("items.#.[action,entityId,success,changes.before,changes.after,failureReason]"))

		stream, err := app.Open("POST", "/stream", "")
		require.NoError(t, err)
		defer stream.Body.Close()
		line, _ := bufio.NewReader(stream.Body).ReadString('\n')
		require.Equal(t, "first\n", line)
	})
}

// BenchmarkMiddleware takes the median round trip of a 1 KB request, by turns with
// the middleware and without.
func BenchmarkMiddleware(b *testing.B) {
	body := `{"id":"42","text":"` + strings.Repeat("a", 1000) + `"}`
	for _, framework := range []string{"net/http", "fiber"} {
		b.Run(framework, func(b *testing.B) {
			f := newFixture(b, annals.Config{})
			var took [2][]time.Duration
			apps := [2]*harness.Client{serve(b, framework, nil), serve(b, framework, f.Client)}
			for b.Loop() {
				for i, app := range apps {
					started := time.Now()
					app.Try("PUT", "/notes/42", body)
					took[i] = append(took[i], time.Since(started))
				}
			}
			median := func(i int) float64 { return float64(slices.Sorted(slices.Values(took[i]))[len(took[i])/2]) / 1000 }
			b.ReportMetric(median(0), "µs-round-trip")
			b.ReportMetric(median(1)-median(0), "µs-added")
		})
	}
}
