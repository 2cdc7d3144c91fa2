package web

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/gofiber/fiber/v2"
	"github.com/klauspost/compress/gzip"

	"github.com/annals-io/annals/internal/limits"
)

const (
	// smallBodyBytes is what any request may read without waiting for memory.
	smallBodyBytes = 128 << 10
	// minBodyBytes is what the shortest body counts as, since its request takes memory too.
	minBodyBytes = 4 << 10
)

// bodyRead marks, in a request's locals, that its whole body was taken.
type bodyRead struct{}

var (
	errBodyTooLarge = TooLarge.Errorf("the body is over %d bytes, after decompression; send it in smaller batches", limits.BodyBytes)
	inflaters       = sync.Pool{New: func() any { return new(gzip.Reader) }}
)

// Bodies reads request bodies, and bounds the memory of those that are being worked on.
type Bodies struct{ large, small budget }

// NewBodies returns the Bodies of one process.
func NewBodies() *Bodies {
	return &Bodies{
		large: budget{NewTenantLimiter(limits.TenantBodyMemory, "large uploads"), NewTenantLimiter(limits.BodyMemory, "large uploads")},
		small: budget{NewTenantLimiter(limits.TenantSmallBodyMemory, "uploads").withoutWaiting(), NewTenantLimiter(limits.SmallBodyMemory, "uploads").withoutWaiting()},
	}
}

// Read returns a request's body, plain or gzip, as told by its content. The
// caller calls done when it no longer needs the memory.
func (b *Bodies) Read(r *Request) (body string, done func(), err error) {
	declared, stream := r.Request().Header.ContentLength(), r.Context().RequestBodyStream()
	if declared > limits.BodyBytes {
		return "", nil, errBodyTooLarge
	}
	if encoding := strings.ToLower(r.Get(fiber.HeaderContentEncoding)); encoding != "" && encoding != "identity" && !strings.HasSuffix(encoding, "gzip") {
		return "", nil, InvalidRequest.Errorf("Content-Encoding %.40q is not supported; use gzip or none", encoding)
	}
	if stream == nil || declared == 0 {
		return "", func() {}, nil
	}
	client := r.client()
	wire := bufio.NewReaderSize(&pacedReader{reader: stream, conn: client, end: time.Now().Add(limits.RequestTime)}, 16)
	source := io.Reader(wire)
	if magic, _ := wire.Peek(2); string(magic) == "\x1f\x8b" {
		inflater := inflaters.Get().(*gzip.Reader)
		defer inflaters.Put(inflater)
		if err := inflater.Reset(bufio.NewReaderSize(wire, 32<<10)); err != nil {
			return "", nil, unreadable(err)
		}
		source, declared = inflater, -1
	}

	content, done, err := b.readAll(r, source, declared)
	if err == nil && client.hungUp {
		err = io.ErrUnexpectedEOF // fasthttp takes that for the body's end
	}
	if err != nil {
		done()
		return "", nil, unreadable(err)
	}
	r.Locals(bodyRead{}, true)
	// A small body is counted only once it is whole, so that its sender can read a refusal.
	if cap(content) <= smallBodyBytes {
		if done, err = b.small.reserve(r, int64(max(len(content), minBodyBytes))); err != nil {
			return "", nil, err
		}
	}
	// The content is never written again.
	return unsafe.String(unsafe.SliceData(content), len(content)), done, nil
}

// readAll grows its buffer as the bytes arrive, and counts it as it grows, so a
// client holds no more than a few times what it has sent. declared is -1 if unknown.
func (b *Bodies) readAll(r *Request, source io.Reader, declared int) (content []byte, done func(), err error) {
	const growth = 4
	var releases []func()
	done = func() {
		for _, release := range releases {
			release()
		}
	}
	// One byte more than the body shows where it ends.
	enough := limits.BodyBytes + 1
	if declared >= 0 {
		enough = declared + 1
	}
	content = make([]byte, 0, min(enough, smallBodyBytes))
	for {
		n, err := source.Read(content[len(content):cap(content)])
		content = content[:len(content)+n]
		switch {
		case len(content) >= enough:
			return nil, done, errBodyTooLarge
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a body that was cut short
			return content, done, nil
		case err != nil:
			return nil, done, err
		case len(content) < cap(content):
			continue
		}
		size := min(growth*cap(content), enough)
		release, err := b.large.reserve(r, int64(size-cap(content)))
		if err != nil {
			return nil, done, err
		}
		releases, content = append(releases, release), append(make([]byte, 0, size), content...)
	}
}

func unreadable(err error) error {
	if f, ok := errors.AsType[*Error](err); ok {
		return f
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return InvalidRequest.Errorf("the body stalled for %s, or took over %s to arrive", limits.StallTime, limits.RequestTime)
	}
	return InvalidRequest.Errorf("the body is cut short, or its gzip is damaged")
}

// pacedReader gives up on a client that stalls, dribbles, or never ends.
type pacedReader struct {
	reader io.Reader
	conn   net.Conn
	end    time.Time
	total  int
}

func (p *pacedReader) Read(data []byte) (int, error) {
	if p.total > limits.BodyBytes {
		return 0, errBodyTooLarge
	}
	if err := p.conn.SetReadDeadline(time.Now().Add(min(limits.StallTime, time.Until(p.end)))); err != nil {
		return 0, err
	}
	n, err := p.reader.Read(data)
	p.total += n
	return n, err
}

// CloseIfUnread keeps the rest of a body from being taken for the next request.
func CloseIfUnread(c *fiber.Ctx) {
	if length := c.Request().Header.ContentLength(); (length > 0 || length == -1) && c.Locals(bodyRead{}) == nil {
		c.Context().SetConnectionClose()
	}
}
