package annals

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"
)

const (
	// A batch fits in a default NATS message, with its last event.
	batchBytes  = 512 << 10
	batchEvents = 5000

	attemptTime = 30 * time.Second
	firstPause  = 100 * time.Millisecond
	maxPause    = 5 * time.Second
)

// Transport carries events, each a line of JSON, to Annals.
type Transport interface {
	// Send returns, by their index, the events that will never be taken. After
	// an error it is called again with the same ones.
	Send(ctx context.Context, events [][]byte) (refused map[int]error, err error)
}

func (c *Client) keepBatching(ctx context.Context) {
	ticker := time.NewTicker(c.config.FlushInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			c.batch()
		case answer := <-c.flushes:
			if c.batch(); answer != nil {
				answer <- c.backlog.last()
			}
		}
	}
}

// batch encodes the buffer into the backlog.
func (c *Client) batch() {
	c.mutex.Lock()
	buffer, overflow := c.buffer, c.overflow
	c.buffer, c.bytes, c.overflow = nil, 0, 0
	c.mutex.Unlock()
	if overflow > 0 {
		c.lose(overflow, nil, ErrBufferFull)
	}
	for len(buffer) > 0 {
		var lines [][]byte
		for size := 0; len(buffer) > 0 && size < batchBytes && len(lines) < batchEvents; buffer = buffer[1:] {
			lines = append(lines, buffer[0].encode(c.secrets))
			size += len(lines[len(lines)-1])
		}
		if err := c.backlog.push(lines); err != nil {
			c.lose(len(lines), lines, err)
		}
	}
}

func (c *Client) keepSending(ctx context.Context) {
	for {
		lines, err := c.backlog.next(ctx)
		if ctx.Err() != nil {
			return
		} else if err != nil {
			c.lose(0, nil, err)
		}
		refused, err := c.deliver(ctx, lines)
		if err != nil {
			return
		}
		c.delivered.Add(int64(len(lines) - len(refused)))
		for i, cause := range refused {
			c.lose(1, lines[i:i+1], cause)
		}
		c.backlog.pop()
	}
}

// deliver tries until each event is accepted or refused, or ctx ends.
func (c *Client) deliver(ctx context.Context, lines [][]byte) (map[int]error, error) {
	for pause := firstPause; len(lines) > 0; pause = min(2*pause, maxPause) {
		attempt, cancel := context.WithTimeout(ctx, attemptTime)
		refused, err := c.config.Transport.Send(attempt, lines)
		cancel()
		if err == nil {
			c.tokenRefused.Store(false)
			return refused, nil
		}
		wait := pause/2 + rand.N(pause/2)
		if answer := new(Error); errors.As(err, &answer) {
			if answer.aboutEvents() {
				return c.isolate(ctx, lines, err)
			}
			if answer.aboutToken() && !c.tokenRefused.Swap(true) {
				c.lose(0, nil, err)
			}
			wait = max(wait, answer.RetryAfter)
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(ctx.Err(), err)
		case <-time.After(wait):
		}
	}
	return nil, nil
}

// aboutEvents reports a refusal that sending the same events again cannot fix.
// A bad token or address can be fixed, so the events wait for that.
func (e *Error) aboutEvents() bool {
	return e.Status == http.StatusRequestEntityTooLarge || e.Status == http.StatusUnprocessableEntity || e.Status == http.StatusForbidden && len(e.Rejected) > 0
}

func (e *Error) aboutToken() bool {
	return e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden
}

// isolate halves a refused batch, so that one bad event takes no other with it.
func (c *Client) isolate(ctx context.Context, lines [][]byte, cause error) (map[int]error, error) {
	if len(lines) == 1 {
		return map[int]error{0: cause}, nil
	}
	refused := map[int]error{}
	for _, half := range [][2]int{{0, len(lines) / 2}, {len(lines) / 2, len(lines)}} {
		some, err := c.deliver(ctx, lines[half[0]:half[1]])
		if err != nil {
			return nil, err
		}
		for i, cause := range some {
			refused[half[0]+i] = cause
		}
	}
	return refused, nil
}
