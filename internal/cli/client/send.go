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
	// Receipt is for Redeem.
	Receipt string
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
		status, err := throughOutages(ctx, c, func() (int, error) { return c.Call(ctx, sending(events, wait), &answer) })
		// A backlog is no failure, and asking again stores nothing twice.
		if err != nil || !wait || status == http.StatusCreated {
			return answer.Rejected, err
		}
	}
}

// Counts say what the collector made of accepted events.
type Counts struct{ Stored, Repeats, Conflicts int }

// Queue is Send with no wait, for a receipt that Redeem takes.
func (c *Client) Queue(ctx context.Context, events []byte) (answer Receipt, err error) {
	request := sending(events, false)
	request.Query.Set("counts", "true")
	_, err = throughOutages(ctx, c, func() (int, error) { return c.Call(ctx, request, &answer) })
	return answer, err
}

// Redeem returns once some receipts' events have been dealt with. A backlog is no failure.
func (c *Client) Redeem(ctx context.Context, receipts []string) (counts Counts, err error) {
	request := Request{Method: http.MethodGet, Path: "/audit/receipt", Query: url.Values{"receipt": receipts}}
	for {
		_, err = throughOutages(ctx, c, func() (int, error) { return c.Call(ctx, request, &counts) })
		if RetryAfter(err) == 0 {
			return counts, err
		}
	}
}

// throughOutages tries a call again for as long as the service may yet come back.
func throughOutages[T any](ctx context.Context, c *Client, call func() (T, error)) (T, error) {
	var last error
	pauses := backoff.NewExponentialBackOff()
	pauses.MaxInterval = 5 * time.Second
	result, err := backoff.Retry(ctx, func() (result T, _ error) {
		result, last = call()
		refusal, refused := errors.AsType[*Refusal](last)
		switch {
		case !c.reached.Load(), refused && refusal.Status != http.StatusTooManyRequests && refusal.Status < http.StatusInternalServerError:
			return result, backoff.Permanent(last)
		case refused && refusal.RetryAfter > 0:
			return result, &backoff.RetryAfterError{Duration: refusal.RetryAfter}
		}
		return result, last
	}, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(maxOutageTime))
	if err != nil {
		return result, cmp.Or(ctx.Err(), last)
	}
	return result, nil
}
