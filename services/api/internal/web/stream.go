package web

import (
	"bufio"
	"context"
	"errors"
	"io"
)

// Stream has write make the response's body, and calls done once that has ended.
// It returns when the first bytes are ready, so that an early failure is an
// ordinary error. A later one breaks the transfer, and goes to broke.
//
// write outlives the handler, and so must not use the request.
func (r *Request) Stream(write func(context.Context, io.Writer) error, done func(), broke func(error)) error {
	ctx, cancel := r.UntilHangUp()
	reader, writer := io.Pipe()
	go func() {
		defer done()
		defer cancel()
		err := write(ctx, writer)
		if err != nil && ctx.Err() == nil && !errors.Is(err, io.ErrClosedPipe) {
			broke(err)
			// fasthttp ends a response in good order on anything that is EOF.
			err = errors.New(err.Error())
		}
		writer.CloseWithError(err)
	}()
	body := transfer{bufio.NewReaderSize(reader, 256<<10), reader, r.client()}
	if _, err := body.ready.Peek(1); err != nil && err != io.EOF {
		return err
	}
	r.Context().SetBodyStream(body, -1)
	return nil
}

// transfer is a streamed body. Closing it fails the writer, which ends the query.
type transfer struct {
	ready *bufio.Reader
	io.Closer
	client *guardedConn
}

func (t transfer) Read(data []byte) (int, error) {
	n, err := t.ready.Read(data)
	t.client.more = t.ready.Buffered() > 0
	return n, err
}
