package web

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/require"
)

func TestOnlyARequestThatHasUsedUpItsTimeIsATimeout(t *testing.T) {
	for limit, want := range map[time.Duration]int{0: fiber.StatusGatewayTimeout, time.Hour: fiber.StatusServiceUnavailable} {
		app := fiber.New(fiber.Config{ErrorHandler: NewErrors(slog.New(slog.DiscardHandler)).Answer})
		app.Get("/", func(c *fiber.Ctx) error {
			_, cancel := (&Request{Ctx: c}).Within(limit)
			defer cancel()
			return context.DeadlineExceeded
		})
		response, err := app.Test(httptest.NewRequest(http.MethodGet, "/", nil), -1)
		require.NoError(t, err)
		response.Body.Close()
		require.Equal(t, want, response.StatusCode)
	}
}
