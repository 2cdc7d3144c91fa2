package store

import (
	"context"
	"strings"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/position"
)

// textColumns are in the order of event.Texts.
var textColumns = [event.TextFields]string{
	"id", "tenant_id", "user_id", "user_name", "action", "entity_type", "entity_id", "failure_reason",
	"ip_address", "user_agent", "country", "city", "request_id", "before", "after", "diff", "metadata",
}

// eventColumns is what a query selects for scanEvents.
var eventColumns = strings.Join(textColumns[:], ", ") + ", created_at, received_at, position, success, located"

// eventBlock holds events by column, on their way in or out.
type eventBlock struct {
	texts                 [event.TextFields]proto.ColStr
	createdAt, receivedAt *proto.ColDateTime64
	position              proto.ColUInt64
	success, located      proto.ColBool
}

func newEventBlock() *eventBlock {
	return &eventBlock{createdAt: microseconds(), receivedAt: microseconds()}
}

// columns visits the block in the order of eventColumns.
func (b *eventBlock) columns(visit func(name string, data proto.Column)) {
	for i := range b.texts {
		visit(textColumns[i], &b.texts[i])
	}
	visit("created_at", b.createdAt)
	visit("received_at", b.receivedAt)
	visit("position", &b.position)
	visit("success", &b.success)
	visit("located", &b.located)
}

func (b *eventBlock) append(e *event.Event) {
	for i, text := range e.Texts() {
		b.texts[i].Append(*text)
	}
	b.createdAt.AppendRaw(proto.DateTime64(e.CreatedAt))
	b.receivedAt.AppendRaw(proto.DateTime64(e.ReceivedAt))
	b.position.Append(uint64(e.Position))
	b.success.Append(e.Success)
	b.located.Append(e.Located)
}

// scanEvents runs a query for eventColumns. visit gets the same Event each
// time; a copy of it is safe to keep.
func (s *server) scanEvents(ctx context.Context, query ch.Query, visit func(*event.Event) error) error {
	b := newEventBlock()
	var result proto.Results
	b.columns(func(name string, data proto.Column) {
		result = append(result, proto.ResultColumn{Name: name, Data: data})
	})
	var e event.Event
	fields := e.Texts()
	return s.read(ctx, query, result, func(rows int) error {
		// One copy of a column serves all its rows.
		var whole [event.TextFields]string
		for i := range whole {
			whole[i] = string(b.texts[i].Buf)
		}
		for row := range rows {
			for i, field := range fields {
				at := b.texts[i].Pos[row]
				*field = whole[i][at.Start:at.End]
			}
			e.CreatedAt, e.ReceivedAt = event.Time(b.createdAt.Data[row]), event.Time(b.receivedAt.Data[row])
			e.Position, e.Success, e.Located = position.Position(b.position[row]), b.success[row], b.located[row]
			if err := visit(&e); err != nil {
				return err
			}
		}
		return nil
	})
}
