package annals

import (
	"bytes"
	"cmp"
	"compress/gzip"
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

// open returns a successful answer.
func (s Service) open(ctx context.Context, method, path string, gzipped []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(s.URL, "/")+path, bytes.NewReader(gzipped))
	if err == nil && s.TokenFunc != nil {
		s.Token, err = s.TokenFunc(ctx)
	}
	if err != nil {
		return nil, err
	}
	if request.Header.Set("Authorization", "Bearer "+s.Token); gzipped != nil {
		request.Header.Set("Content-Encoding", "gzip")
	}
	response, err := cmp.Or(s.HTTPClient, http.DefaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response, nil
	}
	defer response.Body.Close()
	answer := struct {
		Error    Error
		Rejected []Rejection
	}{Error: Error{Message: "the answer is not from Annals"}}
	_ = json.NewDecoder(io.LimitReader(response.Body, 4<<20)).Decode(&answer) // a proxy's page is no JSON
	failure := &answer.Error
	failure.Status, failure.Rejected = response.StatusCode, answer.Rejected
	if seconds, err := strconv.Atoi(response.Header.Get("Retry-After")); err == nil {
		failure.RetryAfter = time.Duration(seconds) * time.Second
	} else if at, err := http.ParseTime(response.Header.Get("Retry-After")); err == nil {
		failure.RetryAfter = time.Until(at)
	}
	return nil, failure
}

func (s Service) call(ctx context.Context, method, path string, gzipped []byte, answer any) error {
	response, err := s.open(ctx, method, path, gzipped)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(answer)
}

type httpTransport struct{ Service }

func (t httpTransport) Send(ctx context.Context, events [][]byte) (map[int]error, error) {
	var body bytes.Buffer
	deflater, _ := gzip.NewWriterLevel(&body, gzip.BestSpeed)
	_, _ = deflater.Write(bytes.Join(events, []byte("\n"))) // a buffer takes anything
	deflater.Close()
	var answer struct {
		Accepted int
		Rejected []Rejection
	}
	if err := t.call(ctx, http.MethodPost, "/audit/events?partial=true", body.Bytes(), &answer); err != nil {
		return nil, err
	}
	if answer.Accepted+len(answer.Rejected) < len(events) {
		return nil, fmt.Errorf("%s did not answer as Annals does", t.URL)
	}
	refused := map[int]error{}
	for _, r := range answer.Rejected {
		refused[min(max(r.Index, 0), len(events)-1)] = &Error{Status: http.StatusUnprocessableEntity, Code: r.Code, Message: r.Message}
	}
	return refused, nil
}
