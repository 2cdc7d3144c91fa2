package store

import (
	"context"
	"errors"
	"strings"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant/position"
)

// textColumns are in the order of event.Texts.
var textColumns = [event.TextFields]string{
	"id", "tenant_id", "user_id", "user_name", "action", "entity_type", "entity_id", "failure_reason",
	"ip_address", "user_agent", "country", "city", "request_id", "before", "after", "diff", "metadata",
}

// eventColumns is what a query selects for scanEvents.
var eventColumns = strings.Join(textColumns[:], ", ") + ", created_at, received_at, position, success, located"

// plainColumns are an event's columns that are no text.
type plainColumns struct {
	createdAt, receivedAt *proto.ColDateTime64
	position              proto.ColUInt64
	success, located      proto.ColBool
}

func newPlainColumns() plainColumns {
	return plainColumns{createdAt: conn.Microseconds(), receivedAt: conn.Microseconds()}
}

// columns visits them in the order of eventColumns.
func (b *plainColumns) columns(visit func(name string, data proto.Column)) {
	visit("created_at", b.createdAt)
	visit("received_at", b.receivedAt)
	visit("position", &b.position)
	visit("success", &b.success)
	visit("located", &b.located)
}

// eventScan runs a query for eventColumns. visit gets the same Event each time; a copy of it is safe to keep.
type eventScan struct {
	// A block that has over maxBytes in one column fails with errBlockTooLarge, before
	// any of its rows is visited. 0 is no limit.
	maxBytes int
	// These say which column follows the others.
	withRewrites, withVoucher bool
}

func (s eventScan) run(ctx context.Context, shard *conn.Server, query ch.Query, visit func(*event.Event) error) error {
	var (
		rewrites proto.ColStr
		vouchers proto.ColUInt32
		texts    [event.TextFields]boundedTexts
		b        = newPlainColumns()
		result   proto.Results
	)
	for i, name := range textColumns {
		texts[i].maxBytes = s.maxBytes
		result = append(result, proto.ResultColumn{Name: name, Data: &texts[i]})
	}
	b.columns(func(name string, data proto.Column) {
		result = append(result, proto.ResultColumn{Name: name, Data: data})
	})
	if s.withRewrites {
		result = append(result, proto.ResultColumn{Name: "rewrites", Data: &rewrites})
	}
	if s.withVoucher {
		result = append(result, proto.ResultColumn{Name: "voucher", Data: &vouchers})
	}
	var e event.Event
	fields := e.Texts()
	return shard.Read(ctx, query, result, func(rows int) error {
		// One copy of a column serves all its rows.
		var whole [event.TextFields]string
		for i := range whole {
			whole[i] = string(texts[i].Buf)
		}
		for row := range rows {
			for i, field := range fields {
				at := texts[i].Pos[row]
				*field = whole[i][at.Start:at.End]
			}
			e.CreatedAt, e.ReceivedAt = event.Time(b.createdAt.Data[row]), event.Time(b.receivedAt.Data[row])
			e.Position, e.Success, e.Located = position.Position(b.position[row]), b.success[row], b.located[row]
			if s.withRewrites {
				e.Rewrites = rewrites.Row(row)
			}
			if s.withVoucher {
				e.Voucher = vouchers[row]
			}
			if err := visit(&e); err != nil {
				return err
			}
		}
		return nil
	})
}

var errBlockTooLarge = errors.New("a block of rows is too large to hold")

// boundedTexts is a String column that refuses to decode more than maxBytes, if that is set.
type boundedTexts struct {
	proto.ColStr
	maxBytes int
}

func (c *boundedTexts) DecodeColumn(r *proto.Reader, rows int) error {
	if c.maxBytes == 0 {
		return c.ColStr.DecodeColumn(r, rows)
	}
	for range rows {
		text, err := r.StrRaw()
		if err != nil {
			return err
		}
		if len(c.Buf)+len(text) > c.maxBytes {
			return errBlockTooLarge
		}
		c.AppendBytes(text)
	}
	return nil
}
