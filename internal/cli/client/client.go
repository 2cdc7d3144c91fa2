// Package client is how the annals command calls a running service.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/annals-io/annals/internal/event"
)

// Client calls one service.
type Client struct {
	url   string
	token func() (string, error)
	http  *http.Client
	// reached is set once the service has answered. Until then a failure to
	// connect is more likely a wrong address than an outage.
	reached atomic.Bool
}

// New returns a Client that asks for a token at each request.
func New(baseURL string, token func() (string, error)) *Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout, transport.DisableCompression = 10*time.Minute, true
	return &Client{url: strings.TrimRight(baseURL, "/"), token: token, http: &http.Client{Transport: transport}}
}

// Refusal is an error that the service answered with.
type Refusal struct {
	Status  int
	Problem event.Problem `json:"error"`
	// Rejected lists the entries of the request that were at fault.
	Rejected []Refused `json:"rejected"`
	// RetryAfter is 0 if the service gave none.
	RetryAfter time.Duration `json:"-"`
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("%s (%d %s)", r.Problem.Message, r.Status, r.Problem.Code)
}

// Request is one call.
type Request struct {
	Method, Path string
	Query        url.Values
	Body         []byte
	// Gzip asks for a compressed answer, which is left as it comes.
	Gzip bool
}

// Open returns the response to a request that succeeded. The caller closes its body.
func (c *Client) Open(ctx context.Context, r Request) (*http.Response, error) {
	token, err := c.token()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, c.url+r.Path+"?"+r.Query.Encode(), bytes.NewReader(r.Body))
	if err != nil {
		return nil, fmt.Errorf("--url: %w", err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("User-Agent", "annals-cli")
	if r.Gzip {
		request.Header.Set("Accept-Encoding", "gzip")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach Annals at %s (start it with `annals serve`, or pass --url): %w", c.url, errors.Unwrap(err))
	}
	c.reached.Store(true)
	if response.StatusCode < http.StatusMultipleChoices {
		return response, nil
	}
	defer response.Body.Close()
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	refusal := &Refusal{Status: response.StatusCode, RetryAfter: time.Duration(seconds) * time.Second}
	if json.NewDecoder(io.LimitReader(response.Body, 8<<20)).Decode(refusal) != nil || refusal.Problem.Code == "" {
		refusal.Problem = event.Problem{Code: http.StatusText(response.StatusCode), Message: c.url + " did not answer as Annals does"}
	}
	return nil, refusal
}

// Call decodes the JSON answer to a request, and returns its status.
func (c *Client) Call(ctx context.Context, r Request, answer any) (status int, err error) {
	response, err := c.Open(ctx, r)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
		return 0, fmt.Errorf("reading the answer from %s: %w", c.url, err)
	}
	return response.StatusCode, nil
}
