package store

import (
	"context"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/retention"
)

// blockBytes keeps the columns of an insert small. The server joins the blocks
// into one part for each partition.
const blockBytes = 512 << 10

// Row is an event with its place in the table.
type Row struct {
	*event.Event
	Shard      int
	Generation uint32
	ExpiresOn  retention.Day
}

// InsertEvents returns nil once the rows are fsynced and readable.
func (w *Writer) InsertEvents(ctx context.Context, rows []Row) error {
	return byShard(w.store, rows, shardOfRow, func(shard *server, rows []Row) error { return w.insertEvents(ctx, shard, rows) })
}

func shardOfRow(row Row) int { return row.Shard }

func (w *Writer) insertEvents(ctx context.Context, shard *server, rows []Row) error {
	var (
		block      = newEventBlock()
		generation proto.ColUInt32
		expiresOn  proto.ColDate
		words      proto.ColStr
	)
	input := proto.Input{{Name: "generation", Data: &generation}, {Name: "expires_on", Data: &expiresOn}, {Name: "words", Data: &words}}
	block.columns(func(name string, data proto.Column) { input = append(input, proto.InputColumn{Name: name, Data: data}) })
	return w.insert(ctx, shard, "audit_logs", input, func() bool {
		for size := 0; len(rows) > 0 && size < blockBytes; rows = rows[1:] {
			row, start := rows[0], len(words.Buf)
			block.append(row.Event)
			generation.Append(row.Generation)
			expiresOn = append(expiresOn, proto.Date(row.ExpiresOn))
			words.Buf = w.indexer.Append(words.Buf, row.Event)
			words.Pos = append(words.Pos, proto.Position{Start: start, End: len(words.Buf)})
			size += row.Size()
		}
		return len(rows) > 0
	})
}
