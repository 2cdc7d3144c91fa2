package annals

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
)

// Sender sends events that are JSON already, byte for byte. It adds no id or time, masks
// nothing and keeps no buffer; a Client does those. Its token needs audit:write.
type Sender struct{ Service }

// SendOptions say what to ask of the service beside taking the events.
type SendOptions struct {
	// Wait holds the answer until the events can be read, for at most 30 seconds.
	Wait bool
	// Receipt asks for one, to learn later what became of the events.
	Receipt bool
}

// Sent is the answer to Send.
type Sent struct {
	Accepted int
	// Rejected lists the events that will never be taken. The others were accepted.
	Rejected []Rejection
	// Readable says that Wait did not run out.
	Readable bool
	// With SendOptions.Receipt, events that are Readable have their Outcomes, and others a Receipt.
	Outcomes
	Receipt string
}

// Outcomes count what became of accepted events.
type Outcomes struct{ Stored, Repeats, Conflicts int }

// Send makes one request, whose body is an event, an array of them, or NDJSON.
// After an error, sending again stores no event twice that has an id.
func (s Sender) Send(ctx context.Context, events []byte, options SendOptions) (sent Sent, err error) {
	query := url.Values{"partial": {"true"}, "wait": {strconv.FormatBool(options.Wait)}, "counts": {strconv.FormatBool(options.Receipt)}}
	status, err := s.callForStatus(ctx, Request{Method: http.MethodPost, Path: "/audit/events", Query: query, Body: events}, &sent)
	sent.Readable = status == http.StatusCreated
	return sent, err
}

// Redeem returns the sum of some receipts' outcomes. It waits for as long as their events are queued.
func (s Sender) Redeem(ctx context.Context, receipts ...string) (outcomes Outcomes, err error) {
	for {
		err = Retry(ctx, func() error {
			return s.Call(ctx, Request{Path: "/audit/receipt", Query: url.Values{"receipt": receipts}}, &outcomes)
		})
		if answer := new(Error); !errors.As(err, &answer) || answer.RetryAfter == 0 {
			return outcomes, err
		}
	}
}

// httpTransport is a Client's default Transport.
type httpTransport struct{ Service }

func (t httpTransport) Send(ctx context.Context, events [][]byte) (map[int]error, error) {
	var body bytes.Buffer
	deflater, _ := gzip.NewWriterLevel(&body, gzip.BestSpeed)
	_, _ = deflater.Write(bytes.Join(events, []byte("\n"))) // a buffer takes anything
	deflater.Close()
	var sent Sent
	request := Request{Method: http.MethodPost, Path: "/audit/events", Query: url.Values{"partial": {"true"}}, Body: body.Bytes(), gzipped: true}
	if err := t.Call(ctx, request, &sent); err != nil {
		return nil, err
	}
	if sent.Accepted+len(sent.Rejected) < len(events) {
		return nil, fmt.Errorf("%s did not answer as Annals does", t.URL)
	}
	refused := map[int]error{}
	for _, r := range sent.Rejected {
		refused[min(max(r.Index, 0), len(events)-1)] = &Error{Status: http.StatusUnprocessableEntity, Code: r.Code, Message: r.Message}
	}
	return refused, nil
}
