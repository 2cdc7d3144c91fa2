package web

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"
)

// Stream is a response body that is written while it is sent.
type Stream struct {
	// Write outlives the handler, and so must not use the request.
	Write func(io.Writer) error
	// HeadBytes is how much is held back. A failure before that is an ordinary
	// error, and a body that is shorter is sent in one piece.
	HeadBytes int64
	// StallTime, if set, takes the place of limits.StallTime.
	StallTime time.Duration
	// Broke is told of a later failure, which breaks the transfer.
	Broke func(error)
}

// Stream returns once the head of a body is ready.
func (r *Request) Stream(s Stream) error {
	var sending atomic.Bool
	reader, writer := io.Pipe()
	go func() {
		err := s.Write(writer)
		if err != nil && sending.Load() && !errors.Is(err, io.ErrClosedPipe) && !errors.Is(err, context.Canceled) {
			s.Broke(err)
		}
		// fasthttp ends a response in good order on anything that is EOF.
		if errors.Is(err, io.EOF) {
			err = errors.New(err.Error())
		}
		writer.CloseWithError(err)
	}()
	var head bytes.Buffer
	if _, err := io.CopyN(&head, reader, s.HeadBytes); errors.Is(err, io.EOF) {
		return r.Send(head.Bytes())
	} else if err != nil {
		return err
	}
	sending.Store(true)
	r.client().stallTime = s.StallTime
	r.Context().SetBodyStream(transfer{bufio.NewReaderSize(io.MultiReader(&head, reader), 256<<10), reader, r.client()}, -1)
	return nil
}

// transfer is a streamed body. Closing it fails the writer, which ends the query.
type transfer struct {
	ready  *bufio.Reader
	pipe   *io.PipeReader
	client *guardedConn
}

func (t transfer) Close() error {
	if t.client.stalled {
		return t.pipe.CloseWithError(errStalled)
	}
	return t.pipe.Close()
}

func (t transfer) Read(data []byte) (int, error) {
	n, err := t.ready.Read(data)
	t.client.more = t.ready.Buffered() > 0
	return n, err
}
