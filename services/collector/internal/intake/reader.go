// Package intake turns a lane's messages into a batch of events, commands and
// rejections. Reading a message again gives the same events at the same
// positions, which is what lets a successor recognise them.
package intake

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/pack"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// Reader reads the messages of one lane.
type Reader struct {
	lane      tenant.Lane
	epoch     uint16
	inherited uint64
	decoder   *event.Decoder
	intake    func() event.Intake
}

// NewReader returns a Reader that gives positions in an epoch, which inherited the
// messages up to a sequence.
func NewReader(lane tenant.Lane, epoch uint16, inherited uint64, intake func() event.Intake) *Reader {
	return &Reader{lane: lane, epoch: epoch, inherited: inherited, decoder: intake().Decoder(), intake: intake}
}

// Read returns the batch of one message. What cannot be used is rejected with its
// reason, so the only error is pack.ErrNewerFormat.
func (r *Reader) Read(m queue.Message) (*Batch, error) {
	b := &Batch{First: m.Sequence, Last: m.Mark}
	id, err := tenant.ParseID(m.Tenant)
	switch {
	case err != nil:
		r.reject(m, 0, string(m.Data), event.Problemf(event.CodeInvalidField, "%v", err), b)
	case !r.lane.Has(id):
		r.reject(m, 0, string(m.Data), event.Problemf(event.CodeInvalidField, "a dot is the only character to escape in the subject's tenant, as %%2E"), b)
	case m.Kind == queue.Sent:
		r.readJSON(m, id, b)
	default:
		if err := r.readOwn(m, id, b); errors.Is(err, pack.ErrNewerFormat) {
			return nil, err
		} else if err != nil {
			r.reject(m, 0, base64.StdEncoding.EncodeToString(m.Data), event.Problemf(event.CodeBadMessage, "%v; its payload is given in base64", err), b)
		}
	}
	return b, nil
}

// readOwn reads a message that an API or a collector has written.
func (r *Reader) readOwn(m queue.Message, id tenant.ID, b *Batch) error {
	if m.Kind == queue.Packed {
		return b.Events.Unpack(m.Data, r.lane, r.position(m, 0))
	}
	command, err := queue.ParseCommand(m.Data)
	if err == nil {
		b.addCommand(Command{
			Command: command, Tenant: id, Position: r.position(m, 0), EventID: idOf(m, 0), QueuedAt: m.Time.UTC(), Inherited: m.Sequence <= r.inherited,
		})
	}
	return err
}

func (r *Reader) readJSON(m queue.Message, id tenant.ID, b *Batch) {
	records, err := event.Records(string(m.Data))
	if errors.Is(err, event.ErrTooMany) {
		r.reject(m, 0, string(m.Data), event.Problemf(event.CodeTooLarge, "%v", err), b)
	} else if err != nil {
		r.reject(m, 0, string(m.Data), event.Problemf(event.CodeInvalidJSON, "%v", err), b)
	}
	var growth event.Growth
	r.decoder.Use(r.intake())
	for line, record := range records {
		e, problem := r.decoder.Decode(record, id, event.TimeOf(m.Time))
		if err := growth.Add(record, &e); err != nil {
			*b = Batch{First: b.First, Last: b.Last}
			r.reject(m, 0, string(m.Data), event.Problemf(event.CodeTooLarge, "%v", err), b)
			return
		}
		if problem != nil {
			r.reject(m, line, record, problem, b)
			continue
		}
		e.Position = r.position(m, line)
		if !e.SentID {
			e.ID = idOf(m, line)
		}
		b.Events.Add(&e)
	}
}

func (r *Reader) position(m queue.Message, line int) position.Position {
	return position.Of(r.epoch, m.Sequence) + position.Position(line)
}

// idOf returns a UUID that is the same each time a message is read.
func idOf(m queue.Message, line int) string {
	return uuid.NewSHA1(uuid.Nil, fmt.Appendf(nil, "%d/%d/%d", m.Time.UnixNano(), m.Sequence, line)).String()
}

func (r *Reader) reject(m queue.Message, line int, payload string, problem *event.Problem, b *Batch) {
	b.reject(event.Rejected{
		Tenant: m.Tenant, Problem: *problem, Payload: r.intake().Secrets.Payload(payload), ReceivedAt: event.TimeOf(m.Time), Position: r.position(m, line),
	})
}
