package web

import (
	"bufio"
	"bytes"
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

// smallBodyBytes is what any request may hold without waiting for a turn.
const smallBodyBytes = 128 << 10

// bodyRead marks, in a request's locals, that its whole body was taken.
type bodyRead struct{}

var (
	errBodyTooLarge = TooLarge.Errorf("the body is over %d bytes, after decompression; send it in smaller batches", limits.BodyBytes)
	inflaters       = sync.Pool{New: func() any { return new(gzip.Reader) }}
)

// Bodies reads request bodies, and bounds the memory of the large ones.
type Bodies struct{ perTenant, inAll *TenantLimiter }

// NewBodies returns the Bodies of one process.
func NewBodies() *Bodies {
	return &Bodies{NewTenantLimiter(limits.TenantBodyMemory, "large uploads"), NewTenantLimiter(limits.BodyMemory, "large uploads")}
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

	var buffer bytes.Buffer
	buffer.Grow(min(max(declared, 0), smallBodyBytes) + bytes.MinRead)
	done = func() {}
	if _, err = buffer.ReadFrom(io.LimitReader(source, smallBodyBytes+1)); err == nil && buffer.Len() > smallBodyBytes {
		if done, err = b.reserve(r, declared); err != nil {
			return "", nil, err
		}
		buffer.Grow(max(declared-buffer.Len(), 0) + bytes.MinRead)
		_, err = buffer.ReadFrom(io.LimitReader(source, int64(limits.BodyBytes+1-buffer.Len())))
	}
	if buffer.Len() > limits.BodyBytes {
		err = errBodyTooLarge
	} else if err == nil && client.hungUp {
		err = io.ErrUnexpectedEOF // fasthttp takes that for the body's end
	}
	if err != nil {
		done()
		return "", nil, unreadable(err)
	}
	r.Locals(bodyRead{}, true)
	// The buffer is never written again.
	return unsafe.String(unsafe.SliceData(buffer.Bytes()), buffer.Len()), done, nil
}

// reserve waits for the memory of a large body, first in its tenant's share.
func (b *Bodies) reserve(r *Request, declared int) (done func(), err error) {
	size := int64(declared)
	if declared < 0 {
		size = limits.BodyBytes
	}
	tenantDone, err := b.perTenant.Take(r.UserContext(), r.Caller.Tenant, size)
	if err != nil {
		return nil, err
	}
	allDone, err := b.inAll.Take(r.UserContext(), "", size)
	if err != nil {
		tenantDone()
		return nil, err
	}
	return func() {
		allDone()
		tenantDone()
	}, nil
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
