package sdk

import (
	"cmp"
	"compress/gzip"
	"context"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/annals-io/annals/internal/testkit/conformance"
	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/annalsfiber"
	"github.com/annals-io/annals/sdk/go/annalshttp"
)

// sent is a Transport that keeps the lines, to show what leaves the app.
type sent []string

func (s *sent) Send(_ context.Context, events [][]byte) (map[int]error, error) {
	for _, line := range events {
		*s = append(*s, string(line))
	}
	return nil, nil
}

func linesOf(t *testing.T, config annals.Config, work func(*annals.Client)) sent {
	var lines sent
	config.Transport = &lines
	client, err := annals.New(config)
	require.NoError(t, err)
	work(client)
	require.NoError(t, client.Close(t.Context()))
	return lines
}

func TestMaskingCases(t *testing.T) {
	for _, c := range conformance.Load(t).Masking {
		lines := linesOf(t, annals.Config{Redact: c.Redact, Keep: c.Keep}, func(client *annals.Client) {
			client.Record(t.Context(), annals.Event{Action: "x", After: c.Value})
		})
		require.JSONEq(t, string(c.Masked), gjson.Get(lines[0], "after").Raw, c.Name)
	}
}

func askNetHTTP(_ *testing.T, client *annals.Client, c conformance.Route) {
	mux, route := http.NewServeMux(), c.Method+" "+regexp.MustCompile(`:(\w+)`).ReplaceAllString(c.Route, "{$1}")
	mux.HandleFunc(route, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", c.Location)
		w.WriteHeader(c.Status)
		_, _ = w.Write(c.Body)
	})
	options := annalshttp.Options{Routes: annalshttp.Routes{route: c.Options}, Identify: func(*http.Request) annals.Actor { return annals.Actor{UserID: c.User} }}
	if c.Options.Action == "" && !c.Options.Response {
		options.Routes = nil
	}
	annalshttp.Middleware(client, options, mux).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(c.Method, c.Path, nil))
}

// askFiber has a failure come from other middleware, before the route is reached.
func askFiber(t *testing.T, client *annals.Client, c conformance.Route) {
	options := annalsfiber.Options{Routes: annalsfiber.Routes{c.Route: c.Options}, Identify: func(*fiber.Ctx) annals.Actor { return annals.Actor{UserID: c.User} }}
	if c.Options.Action == "" && !c.Options.Response {
		options.Routes = nil
	}
	app := fiber.New()
	app.Use(annalsfiber.Middleware(client, options), func(request *fiber.Ctx) error {
		if c.Status >= http.StatusBadRequest {
			return fiber.NewError(c.Status)
		}
		return request.Next()
	})
	app.Add(c.Method, c.Route, func(request *fiber.Ctx) error {
		request.Location(c.Location)
		return request.Status(c.Status).Type("json").Send(c.Body)
	})
	response, err := app.Test(httptest.NewRequest(c.Method, c.Path, nil), -1)
	require.NoError(t, err)
	response.Body.Close()
}

func TestRouteCases(t *testing.T) {
	for framework, ask := range map[string]func(*testing.T, *annals.Client, conformance.Route){"net/http": askNetHTTP, "fiber": askFiber} {
		for _, c := range conformance.Load(t).Routes {
			t.Run(framework+"/"+c.Name, func(t *testing.T) {
				lines := linesOf(t, annals.Config{}, func(client *annals.Client) { ask(t, client, c) })
				if c.Event == nil {
					require.Empty(t, lines)
					return
				}
				require.Len(t, lines, 1)
				field := func(path string) string { return gjson.Get(lines[0], path).String() }
				require.Equal(t, []string{c.Event.Action, c.Event.EntityType, c.Event.EntityID, c.Event.FailureReason, cmp.Or(c.Event.Path, c.Path)},
					[]string{field("action"), field("entityType"), field("entityId"), field("failureReason"), field("metadata.path")})
				require.JSONEq(t, cmp.Or(string(c.Event.After), "null"), cmp.Or(field("after"), "null"))
			})
		}
	}
}

func TestCuttingCases(t *testing.T) {
	f, cases := newFixture(t, annals.Config{}), conformance.Load(t).Cutting
	for _, c := range cases {
		f.Record(t.Context(), annals.Event{Action: "x", Before: c.Before.Expanded(), After: c.After.Expanded()})
	}
	stored := f.stored(t).Texts("items")
	require.Len(t, stored, len(cases))
	for i, c := range cases {
		c.Check(t, stored[i])
	}
}

func TestRetryCases(t *testing.T) {
	for _, c := range conformance.Load(t).Retries {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			var (
				bodies []string
				times  []time.Time
			)
			proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				answer := c.Answers[min(len(bodies), len(c.Answers)-1)]
				inflated, _ := gzip.NewReader(r.Body)
				body, _ := io.ReadAll(inflated)
				bodies, times = append(bodies, string(body)), append(times, time.Now())
				w.Header().Set("Retry-After", strconv.Itoa(answer.RetryAfter))
				w.WriteHeader(answer.Status)
				_, _ = io.WriteString(w, cmp.Or(map[int]string{202: `{"accepted":1,"rejected":[]}`}[answer.Status], "{}"))
			}))
			defer proxy.Close()
			warnings := 0
			client, err := annals.New(annals.Config{Service: annals.Service{URL: proxy.URL, Token: "t"}, OnError: func(loss *annals.Loss) { warnings += 1 - loss.Count }})
			require.NoError(t, err)
			client.Record(t.Context(), annals.Event{Action: "x"})
			require.NoError(t, client.Close(t.Context()))
			require.Equal(t, map[bool]annals.Counts{true: {Recorded: 1, Delivered: 1}, false: {Recorded: 1, Lost: 1}}[c.Delivered], client.Counts())
			require.Equal(t, c.Warned, warnings == 1)
			require.Len(t, bodies, len(c.Answers))
			for i := 1; i < len(bodies); i++ {
				require.Equal(t, bodies[0], bodies[i])
				require.GreaterOrEqual(t, times[i].Sub(times[i-1]), time.Duration(c.Answers[i-1].RetryAfter)*time.Second)
			}
		})
	}
}

type (
	audited struct{ By string }
	account struct {
		audited
		Name   string    `json:"name"`
		Hidden string    `json:"-"`
		Empty  string    `json:"empty,omitempty"`
		Scores []float64 `json:"scores"`
		Parent *account  `json:"parent"`
	}
)

func TestOneValueThatCannotBeWrittenTakesNoOtherWithIt(t *testing.T) {
	record := &account{audited: audited{"ana"}, Name: "a", Hidden: "h", Scores: []float64{1, math.NaN()}}
	record.Parent = record
	require.JSONEq(t, `{"By":"ana","name":"a","scores":[1,"[a float64 that cannot be written as JSON]"],"parent":"[a *sdk.account that cannot be written as JSON]"}`,
		string(annals.Snapshot(record)))
	cycle := map[string]any{"n": 1}
	cycle["self"] = cycle
	require.JSONEq(t, `{"n":1,"self":"[a map[string]interface {} that cannot be written as JSON]"}`, string(annals.Snapshot(cycle)))
}

func TestAnEventOfAnotherUserDoesNotGetTheNameOfTheOneSignedIn(t *testing.T) {
	lines := linesOf(t, annals.Config{}, func(client *annals.Client) {
		client.SessionRevoked(annals.WithActor(t.Context(), annals.Actor{UserID: "ana", UserName: "Ana", IP: "192.0.2.1"}), annals.Actor{UserID: "bob"})
	})
	require.Equal(t, `["bob","192.0.2.1"]`, gjson.Get(lines[0], "[userId,userName,ip]").Raw)
}

func TestOnlyWhatHasNoUserGoesToThePlatformsLog(t *testing.T) {
	lines := linesOf(t, annals.Config{}, func(client *annals.Client) {
		mux := http.NewServeMux()
		mux.HandleFunc("POST /login", func(_ http.ResponseWriter, r *http.Request) {
			client.LoginFailed(r.Context(), annals.Actor{UserID: "ana@example.com"}, "unknown")
		})
		identify := func(r *http.Request) annals.Actor {
			return annals.Actor{UserID: r.URL.Query().Get("user"), Metadata: map[string]any{"apiKeyId": "k"}}
		}
		for _, target := range []string{"/login", "/login?user=ana@example.com"} {
			annalshttp.Middleware(client, annalshttp.Options{Identify: identify}, mux).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, target, nil))
		}
	})
	require.Len(t, lines, 4)
	answer := service().Platform(t).Do("POST", "/audit/events?wait=true&partial=true", strings.Join(lines, "\n"))
	require.Equal(t, `[[2,"missing_tenant"],[3,"missing_tenant"]]`, answer.Text("rejected.#.[index,code]"))
	require.Equal(t, `[["http.request","k"],["auth.failed","k"]]`, service().For(t, "annals.platform").Get("/audit/logs").Text("items.#.[action,metadata.apiKeyId]"))
}
