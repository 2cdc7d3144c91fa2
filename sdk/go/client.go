package annals

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Config sets up a Client. Only the Service, or a Transport, is required.
type Config struct {
	Service
	// Transport replaces HTTP. See package annalsnats.
	Transport Transport

	// FlushInterval is how long an event waits for others. Default: 200 ms.
	FlushInterval time.Duration
	// BufferBytes bounds the events that wait in memory. Default: 32 MiB.
	BufferBytes int
	// SpoolDir, if set, keeps events on disk until they are delivered, so that
	// they outlast a restart. SpoolBytes bounds it. Default: 1 GiB.
	SpoolDir   string
	SpoolBytes int

	// Redact adds endings of keys that hold secrets, and Keep exempts keys.
	Redact, Keep []string
	// OnError is told of events that will never be delivered and, with a Count of 0, of a token that is refused. It is not called
	// from the caller's goroutine while the Client is open. Default: slog.Error.
	OnError func(*Loss)
}

// The causes of a Loss, beside an *Error from the service.
var (
	ErrBufferFull = errors.New("the buffer is full")
	ErrClosed     = errors.New("the client is closed")
)

// Loss is events that were not delivered.
type Loss struct {
	Count int
	// Events holds them as JSON, with secrets masked, if they got that far.
	Events [][]byte
	Cause  error
}

func (l *Loss) Error() string {
	if l.Count == 0 {
		return fmt.Sprintf("annals: events cannot be delivered for now: %v", l.Cause)
	}
	return fmt.Sprintf("annals: %d events were not delivered: %v", l.Count, l.Cause)
}
func (l *Loss) Unwrap() error { return l.Cause }

// Counts are a Client's totals.
type Counts struct{ Recorded, Delivered, Lost int64 }

// Client sends events in the background. It is safe for concurrent use.
type Client struct {
	config  Config
	secrets secrets
	backlog *backlog

	mutex    sync.Mutex
	buffer   []snapshot
	bytes    int
	overflow int
	closed   bool

	// flushes wakes the batcher, which answers with the number of its last batch.
	flushes chan chan uint64
	stop    context.CancelFunc
	stopped <-chan struct{}
	workers sync.WaitGroup

	recorded, delivered, lost atomic.Int64
	// tokenRefused is set from such a refusal until the next delivery.
	tokenRefused atomic.Bool
}

// New starts a Client. It does not need the service to be up.
func New(config Config) (*Client, error) {
	if config.Transport == nil {
		if err := config.check(); err != nil {
			return nil, err
		}
		config.Transport = httpTransport{config.Service}
	}
	config.FlushInterval, config.BufferBytes = cmp.Or(config.FlushInterval, 200*time.Millisecond), cmp.Or(config.BufferBytes, 32<<20)
	c := &Client{config: config, secrets: newSecrets(config.Redact, config.Keep), flushes: make(chan chan uint64, 1)}
	var err error
	if c.backlog, err = openBacklog(config.SpoolDir, config.BufferBytes/2, cmp.Or(config.SpoolBytes, 1<<30)); err != nil {
		return nil, fmt.Errorf("annals: the spool: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stop, c.stopped = stop, ctx.Done()
	for _, work := range []func(context.Context){c.keepBatching, c.keepSending} {
		c.workers.Add(1)
		go func() {
			defer c.workers.Done()
			work(ctx)
		}()
	}
	return c, nil
}

// Record returns at once. It copies what it needs, so the caller may go on to
// change e's values.
func (c *Client) Record(ctx context.Context, e Event) {
	s := takeSnapshot(ctx, e)
	c.recorded.Add(1)
	c.mutex.Lock()
	closed, size := c.closed, s.size()
	// One event always fits, since it is cut down later.
	if full := c.bytes > 0 && c.bytes+size > c.config.BufferBytes/2; full {
		c.overflow++
	} else if !closed {
		c.buffer, c.bytes = append(c.buffer, s), c.bytes+size
	}
	hurry := c.bytes >= min(batchBytes, c.config.BufferBytes/8)
	c.mutex.Unlock()
	if closed {
		c.lose(1, nil, ErrClosed)
	} else if hurry {
		select {
		case c.flushes <- nil:
		default:
		}
	}
}

// RecordSync returns nil only once the service has fsynced the event, and tries
// until ctx ends. Use it before an action that must not go unrecorded.
func (c *Client) RecordSync(ctx context.Context, e Event) error {
	c.recorded.Add(1)
	s := takeSnapshot(ctx, e)
	refused, err := c.deliver(ctx, [][]byte{s.encode(c.secrets)})
	if err == nil && len(refused) == 0 {
		c.delivered.Add(1)
		return nil
	}
	c.lost.Add(1)
	if err == nil {
		err = refused[0]
	}
	return fmt.Errorf("annals: %w", err)
}

// Flush returns nil once all that was recorded before is delivered or, if the
// service refused it, has reached OnError.
func (c *Client) Flush(ctx context.Context) error {
	answer := make(chan uint64, 1)
	for ask := c.flushes; ; ask = nil {
		select {
		case ask <- answer:
		case last := <-answer:
			return c.backlog.waitFor(ctx, c.stopped, last)
		case <-c.stopped:
			return ErrClosed
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Close flushes until ctx ends. What is left then stays in the spool, or with
// none reaches OnError.
func (c *Client) Close(ctx context.Context) error {
	c.mutex.Lock()
	wasClosed := c.closed
	c.closed = true
	c.mutex.Unlock()
	if wasClosed {
		return nil
	}
	err := c.Flush(ctx)
	c.stop()
	c.workers.Wait()
	c.batch()
	for _, lines := range c.backlog.inMemory() {
		c.lose(len(lines), lines, ErrClosed)
	}
	return err
}

// Counts returns the totals so far.
func (c *Client) Counts() Counts { return Counts{c.recorded.Load(), c.delivered.Load(), c.lost.Load()} }

func (c *Client) lose(count int, lines [][]byte, cause error) {
	c.lost.Add(int64(count))
	loss := &Loss{count, lines, cause}
	if count == 0 || c.config.OnError == nil {
		slog.Error(loss.Error())
	}
	if c.config.OnError != nil {
		c.config.OnError(loss)
	}
}
