package auth

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/time/rate"
)

const (
	jwksFetchTime   = 5 * time.Second
	maxJWKSBytes    = 1 << 20
	jwksRefreshTime = 10 * time.Minute
	// unknownKeyTime is how often a token with an unknown key may cause a fetch.
	unknownKeyTime = 10 * time.Second
)

// fetchKeys fails if the first fetch does, so that a wrong URL shows at start.
func fetchKeys(ctx context.Context, url string) (jwt.Keyfunc, error) {
	keys, err := keyfunc.NewDefaultOverrideCtx(ctx, []string{url}, keyfunc.Override{
		Client: &http.Client{Transport: usableKeys{}}, HTTPTimeout: jwksFetchTime, NoErrorReturnFirstHTTPReq: new(false), RefreshInterval: jwksRefreshTime,
		RefreshUnknownKID: rate.NewLimiter(rate.Every(unknownKeyTime), 1), RateLimitWaitMax: time.Second,
	})
	if err != nil {
		return nil, fmt.Errorf("--jwks-url: %w", err)
	}
	return keys.Keyfunc, nil
}

// usableKeys fetches a JWKS, and leaves out the keys that cannot be read. The library
// would drop the rest with them, and would take any JSON for a set with no keys.
type usableKeys struct{}

func (usableKeys) RoundTrip(request *http.Request) (*http.Response, error) {
	// For an unknown key, the library allows the fetch only what is left of RateLimitWaitMax.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(request.Context()), jwksFetchTime)
	defer cancel()
	response, err := http.DefaultClient.Do(request.WithContext(ctx))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var document struct {
		Keys    []json.RawMessage `json:"keys"`
		JWKSURI string            `json:"jwks_uri,omitempty"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, maxJWKSBytes)).Decode(&document) // anything else has no keys
	document.Keys = slices.DeleteFunc(document.Keys, func(key json.RawMessage) bool {
		_, err := jwkset.NewJWKFromRawJSON(key, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{})
		return err != nil
	})
	switch {
	case response.StatusCode != http.StatusOK:
		return nil, errors.New("the answer is " + response.Status)
	case len(document.Keys) == 0 && document.JWKSURI != "":
		return nil, fmt.Errorf("that is an OpenID configuration; give its jwks_uri, %.200q", document.JWKSURI)
	case len(document.Keys) == 0:
		return nil, errors.New("the answer holds no public key that can be read")
	}
	usable, err := json.Marshal(document)
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(usable)), ContentLength: int64(len(usable)), Request: request}, err
}
