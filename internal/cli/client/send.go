package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/annals-io/annals/internal/event"
)

// maxOutageTime is how long a sender keeps trying through an outage.
const maxOutageTime = 2 * time.Minute

// Refused is an event that Send could not deliver.
type Refused struct {
	Index int `json:"index"`
	event.Problem
}

// Receipt says what became of a request's events.
type Receipt struct {
	Accepted int
	Rejected []Refused
}

func sending(events []byte, wait bool) Request {
	return Request{Method: http.MethodPost, Path: "/audit/events", Query: url.Values{"partial": {"true"}, "wait": {strconv.FormatBool(wait)}}, Body: events}
}

// Offer sends events once.
func (c *Client) Offer(ctx context.Context, events []byte) (receipt Receipt, err error) {
	_, err = c.Call(ctx, sending(events, false), &receipt)
	return receipt, err
}

// RetryAfter returns how long the service has asked to be left alone, or 0.
func RetryAfter(err error) time.Duration {
	if refusal, refused := errors.AsType[*Refusal](err); refused {
		return refusal.RetryAfter
	}
	return 0
}

// Send delivers events that have ids, trying again through outages. With wait,
// it returns only once they can be read.
func (c *Client) Send(ctx context.Context, events []byte, wait bool) ([]Refused, error) {
	for {
		var answer Receipt
		status, err := c.callThroughOutages(ctx, sending(events, wait), &answer)
		// A backlog is no failure, and asking again stores nothing twice.
		if err != nil || !wait || status == http.StatusCreated {
			return answer.Rejected, err
		}
	}
}

func (c *Client) callThroughOutages(ctx context.Context, request Request, answer any) (int, error) {
	var last error
	pauses := backoff.NewExponentialBackOff()
	pauses.MaxInterval = 5 * time.Second
	status, err := backoff.Retry(ctx, func() (status int, _ error) {
		status, last = c.Call(ctx, request, answer)
		refusal, refused := errors.AsType[*Refusal](last)
		switch {
		case !c.reached.Load(), refused && refusal.Status != http.StatusTooManyRequests && refusal.Status < http.StatusInternalServerError:
			return 0, backoff.Permanent(last)
		case refused && refusal.RetryAfter > 0:
			return 0, &backoff.RetryAfterError{Duration: refusal.RetryAfter}
		}
		return status, last
	}, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(maxOutageTime))
	if err != nil {
		return 0, cmp.Or(ctx.Err(), last)
	}
	return status, nil
}
