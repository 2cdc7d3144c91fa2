// Package annalsfiber records the requests of a Fiber app.
package annalsfiber

import (
	"errors"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/internal/watch"
)

// Options say what to record: Identify, Loaders, Routes, TrustedProxies, Reads and Skip.
type Options = watch.Options[*fiber.Ctx]

// Loaders fetch a record as it is stored, by the route that names it.
type Loaders = map[string]func(c *fiber.Ctx, id string) (any, error)

// Routes set the Action, EntityType or IDParameter of routes such as "POST /invoices/:id/send".
type Routes = map[string]watch.Route

// Middleware records every create, update and delete. A handler reaches its
// event through c.UserContext().
func Middleware(client *annals.Client, options Options) fiber.Handler {
	var (
		routes     []fiber.Route
		listRoutes sync.Once
	)
	return func(c *fiber.Ctx) error {
		// Fiber's strings point into memory that the next request reuses.
		request := watch.Request{
			Method: c.Method(), Path: string(c.Request().URI().PathOriginal()), Peer: c.Context().RemoteAddr().String(),
			UserAgent: string(c.Context().UserAgent()), RequestID: strings.Clone(c.Get(fiber.HeaderXRequestID)),
		}
		for _, hops := range c.Request().Header.PeekAll(fiber.HeaderXForwardedFor) {
			request.ForwardedFor = append(request.ForwardedFor, string(hops))
		}
		ctx, watching := watch.Begin(c.UserContext(), &options, c, request)
		if c.SetUserContext(ctx); watching == nil {
			return c.Next()
		}
		var response watch.Response
		own := c.Route()
		defer func() {
			listRoutes.Do(func() { routes = c.App().GetRoutes(true) })
			response.Route = routeOf(c, routes, request.Path)
			if unrouted := c.Route() == own && (response.Status == fiber.StatusNotFound || response.Status == fiber.StatusMethodNotAllowed); !unrouted {
				watching.End(client, response)
			}
		}()
		err := c.Next()
		response = responseOf(c, err)
		return err
	}
}

// routeOf returns the route that a request has reached or, if other middleware
// stopped it, the one that it was bound for.
func routeOf(c *fiber.Ctx, routes []fiber.Route, path string) string {
	reached := c.Route().Path
	if watch.Matches(reached, path) {
		return reached
	}
	for _, route := range routes {
		if route.Method == c.Method() && watch.Matches(route.Path, path) {
			return route.Path
		}
	}
	return reached
}

func responseOf(c *fiber.Ctx, err error) watch.Response {
	sent := c.Response()
	response := watch.Response{Status: sent.StatusCode(), Location: c.GetRespHeader(fiber.HeaderLocation), RequestID: c.GetRespHeader(fiber.HeaderXRequestID)}
	if known := new(fiber.Error); errors.As(err, &known) {
		response.Status = known.Code
	} else if err != nil {
		response.Status = fiber.StatusInternalServerError
	}
	// Body would read a stream to its end.
	if !sent.IsBodyStream() && len(sent.Body()) <= watch.BodyBytes && watch.IsPlainJSON(c.GetRespHeader(fiber.HeaderContentType), c.GetRespHeader(fiber.HeaderContentEncoding)) {
		response.JSON = sent.Body()
	}
	return response
}
