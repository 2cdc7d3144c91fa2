package annals

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Service is where Annals is, and the token for it.
type Service struct {
	URL   string
	Token string
	// TokenFunc, if set, is asked for a token at each request.
	TokenFunc  func(context.Context) (string, error)
	HTTPClient *http.Client
}

func (s Service) check() error {
	if u, err := url.Parse(s.URL); err != nil || u.Host == "" || !strings.HasPrefix(u.Scheme, "http") {
		return fmt.Errorf("annals: URL %q must be like http://127.0.0.1:8080", s.URL)
	}
	if s.Token == "" && s.TokenFunc == nil {
		return errors.New("annals: a Token is required")
	}
	return nil
}

// Error is what the service answered to a request, or said of one event.
type Error struct {
	Status        int
	Code, Message string
	RetryAfter    time.Duration
	// Rejected names the events that refused a request.
	Rejected []Rejection
}

// Rejection is why one event of a request was refused.
type Rejection struct {
	Index         int
	Code, Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%s (%d %s)", e.Message, e.Status, e.Code) }

// Request is one call of the API, for Call.
type Request struct {
	// Method is GET if it is empty.
	Method, Path string
	Query        url.Values
	Body         []byte

	gzipped bool
}

// Call decodes the JSON answer to a request. It is for whatever Reader, Sender and Admin do not offer.
func (s Service) Call(ctx context.Context, r Request, answer any) error {
	_, err := s.callForStatus(ctx, r, answer)
	return err
}

func (s Service) callForStatus(ctx context.Context, r Request, answer any) (status int, err error) {
	response, err := s.open(ctx, r)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
		return 0, fmt.Errorf("reading the answer from %s: %w", s.URL, err)
	}
	return response.StatusCode, nil
}

// open returns a successful answer.
func (s Service) open(ctx context.Context, r Request) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, r.Method, strings.TrimRight(s.URL, "/")+r.Path+"?"+r.Query.Encode(), bytes.NewReader(r.Body))
	if err == nil && s.TokenFunc != nil {
		s.Token, err = s.TokenFunc(ctx)
	}
	if err != nil {
		return nil, err
	}
	if request.Header.Set("Authorization", "Bearer "+s.Token); r.gzipped {
		request.Header.Set("Content-Encoding", "gzip")
	}
	response, err := cmp.Or(s.HTTPClient, http.DefaultClient).Do(request)
	if err != nil {
		// The URL's query may be long, and may hold what a user searched for.
		if failure := new(url.Error); errors.As(err, &failure) {
			failure.URL = s.URL + r.Path
		}
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response, nil
	}
	defer response.Body.Close()
	answer := struct {
		Error    Error
		Rejected []Rejection
	}{Error: Error{Message: s.URL + " did not answer as Annals does"}}
	_ = json.NewDecoder(io.LimitReader(response.Body, 8<<20)).Decode(&answer) // a proxy's page is no JSON
	failure := &answer.Error
	failure.Status, failure.Rejected = response.StatusCode, answer.Rejected
	if seconds, err := strconv.Atoi(response.Header.Get("Retry-After")); err == nil {
		failure.RetryAfter = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(response.Header.Get("Retry-After")); err == nil {
		failure.RetryAfter = time.Until(at)
	}
	return nil, failure
}
