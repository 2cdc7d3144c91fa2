package api

import (
	"context"
	"errors"
	"os"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/stats"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store"
)

// kind is a status with its code.
type kind struct {
	status int
	code   string
}

var (
	invalidRequest  = kind{fiber.StatusBadRequest, "invalid_request"}
	unauthorized    = kind{fiber.StatusUnauthorized, "unauthorized"}
	forbidden       = kind{fiber.StatusForbidden, "forbidden"}
	notInPlan       = kind{fiber.StatusForbidden, "feature_not_in_plan"}
	notFound        = kind{fiber.StatusNotFound, "not_found"}
	tooLarge        = kind{fiber.StatusRequestEntityTooLarge, "too_large"}
	invalidEvents   = kind{fiber.StatusUnprocessableEntity, "invalid_events"}
	tooManyRequests = kind{fiber.StatusTooManyRequests, "too_many_requests"}
	unavailable     = kind{fiber.StatusServiceUnavailable, "unavailable"}
	timeout         = kind{fiber.StatusGatewayTimeout, "timeout"}
)

func (k kind) f(format string, args ...any) *failure {
	return &failure{status: k.status, Problem: *event.Problemf(k.code, format, args...)}
}

// failure is an error that is fit to show the caller, and the body that does so.
type failure struct {
	status   int
	Problem  event.Problem `json:"error"`
	Rejected []refusal     `json:"rejected,omitempty"`
}

func (f *failure) Error() string { return f.Problem.Message }

func (s *server) answerError(c *fiber.Ctx, err error) error {
	f := s.explain(c, err)
	switch f.status {
	case unavailable.status, tooManyRequests.status:
		c.Set(fiber.HeaderRetryAfter, "1")
	case unauthorized.status:
		c.Set(fiber.HeaderWWWAuthenticate, "Bearer")
	}
	return c.Status(f.status).JSON(f)
}

// explain keeps the text of an unexpected error, which may hold SQL, for the log.
func (s *server) explain(c *fiber.Ctx, err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	if refusal, ok := errors.AsType[*fiber.Error](err); ok {
		switch refusal.Code {
		case fiber.StatusNotFound, fiber.StatusMethodNotAllowed:
			return notFound.f("there is no route %s %.80q; /openapi.json lists them", c.Method(), c.Path())
		case fiber.StatusRequestHeaderFieldsTooLarge:
			return tooLarge.f("the URL and headers are over %d bytes", limits.HeaderBytes)
		}
		return invalidRequest.f("the request is not valid HTTP, or took too long to arrive")
	}
	switch {
	case errors.Is(err, stats.ErrTooManyBuckets), errors.Is(err, stats.ErrTooManyCells):
		return invalidRequest.f("%v", err)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		if !store.Unreachable(err) {
			return timeout.f("the query took over %s; narrow dateFrom and dateTo, or use an export", limits.QueryTime)
		}
	}
	s.outages.Do(func() { s.Log.Error("a request failed", "route", c.Route().Path, "error", err) })
	return unavailable.f("the log cannot be read just now; try again")
}

// unqueued explains a failure to publish.
func (s *server) unqueued(err error) error {
	s.outages.Do(func() { s.Log.Error("the queue refused a message", "error", err) })
	cause := "cannot be reached"
	if errors.Is(err, queue.ErrFull) {
		cause = "is full"
	}
	return unavailable.f("the queue %s; try again, which is safe for events that have an id", cause)
}
