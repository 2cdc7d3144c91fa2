package lane

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// take adds a message to the batch. Reading one again gives the same events at
// the same positions, which is what lets a successor recognise them.
func (t *term) take(ctx context.Context, m queue.Message) error {
	id, err := tenant.ParseID(m.Tenant)
	if err == nil && queue.LaneOf(id) != t.lease.lane {
		err = errors.New("a dot is the only character to escape in the subject's tenant, as %2E")
	}
	switch {
	case err != nil:
		t.setAside(m, 0, string(m.Data), event.Problemf(event.CodeInvalidField, "%v", err))
	case m.Kind == queue.Ordered:
		var order queue.Order
		if order, err = queue.ParseOrder(m.Data); err == nil {
			return t.obey(ctx, id, order, m)
		}
		err = t.setAsideDamaged(m, err)
	case m.Kind == queue.Packed:
		err = t.setAsideDamaged(m, t.batch.events.Unpack(m.Data, t.lease.lane, t.position(m, 0)))
	default:
		t.decode(m, id)
	}
	if errors.Is(err, queue.ErrNewerFormat) {
		return err
	}
	if t.batch.note(m, t.batchBytes) {
		return t.flush(ctx)
	}
	return nil
}

func (t *term) decode(m queue.Message, id tenant.ID) {
	records, err := event.Records(string(m.Data))
	if errors.Is(err, event.ErrTooMany) {
		t.setAside(m, 0, string(m.Data), event.Problemf(event.CodeTooLarge, "%v", err))
	} else if err != nil {
		t.setAside(m, 0, string(m.Data), event.Problemf(event.CodeInvalidJSON, "%v", err))
	}
	for line, record := range records {
		e, problem := t.decoder.Decode(record, id, event.TimeOf(m.Time))
		if problem != nil {
			t.setAside(m, line, record, problem)
			continue
		}
		if e.Position = t.position(m, line); !e.SentID {
			e.ID = idOf(m, line)
		}
		t.batch.events.Add(&e)
	}
}

func (t *term) position(m queue.Message, line int) position.Position {
	return position.Of(t.epoch, m.Sequence) + position.Position(line)
}

// idOf returns a UUID that is the same each time a message is read.
func idOf(m queue.Message, line int) string {
	return uuid.NewSHA1(uuid.Nil, fmt.Appendf(nil, "%d/%d/%d", m.Time.UnixNano(), m.Sequence, line)).String()
}

func (t *term) setAside(m queue.Message, line int, payload string, problem *event.Problem) {
	t.batch.rejectedBytes += len(payload) + rejectionBytes
	t.batch.rejected = append(t.batch.rejected, event.Rejected{
		Tenant: m.Tenant, Problem: *problem, Payload: t.Intake.Secrets.MaskText(payload),
		ReceivedAt: event.TimeOf(m.Time), Position: t.position(m, line),
	})
}

// setAsideDamaged keeps one of Annals's own messages that could not be read.
func (t *term) setAsideDamaged(m queue.Message, err error) error {
	if err != nil && !errors.Is(err, queue.ErrNewerFormat) {
		t.setAside(m, 0, base64.StdEncoding.EncodeToString(m.Data), event.Problemf(event.CodeBadMessage, "%v; its payload is given in base64", err))
	}
	return err
}
