package auth

import (
	"context"
	"fmt"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/time/rate"
)

const (
	jwksFetchTime   = 3 * time.Second
	jwksRefreshTime = 10 * time.Minute
	// unknownKeyTime is how often a token with an unknown key may cause a fetch.
	unknownKeyTime = 10 * time.Second
)

// fetchKeys fails if the first fetch does, so that a wrong URL shows at start.
func fetchKeys(ctx context.Context, url string) (jwt.Keyfunc, error) {
	keys, err := keyfunc.NewDefaultOverrideCtx(ctx, []string{url}, keyfunc.Override{
		HTTPTimeout: jwksFetchTime, NoErrorReturnFirstHTTPReq: new(false), RefreshInterval: jwksRefreshTime,
		RefreshUnknownKID: rate.NewLimiter(rate.Every(unknownKeyTime), 1), RateLimitWaitMax: time.Second,
	})
	if err != nil {
		return nil, fmt.Errorf("--jwks-url: %w", err)
	}
	return keys.Keyfunc, nil
}
