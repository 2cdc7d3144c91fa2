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
	// Index is what a Loader finds the event by.
	Index      int
	Shard      int
	Generation uint32
	ExpiresOn  retention.Day
}

// Loader sets e to the event of a Row.
type Loader func(index int, e *event.Event)

// InsertEvents returns nil once the rows are fsynced and readable.
func (w *Writer) InsertEvents(ctx context.Context, rows []Row, load Loader) error {
	return byShard(w.store, rows, shardOfRow, func(shard *server, rows []Row) error { return w.insertEvents(ctx, shard, rows, load) })
}

func shardOfRow(row Row) int { return row.Shard }

func (w *Writer) insertEvents(ctx context.Context, shard *server, rows []Row, load Loader) error {
	var (
		e          event.Event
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
			load(row.Index, &e)
			block.append(&e)
			generation.Append(row.Generation)
			expiresOn = append(expiresOn, proto.Date(row.ExpiresOn))
			words.Buf = w.indexer.Append(words.Buf, &e)
			words.Pos = append(words.Pos, proto.Position{Start: start, End: len(words.Buf)})
			size += e.Size()
		}
		return len(rows) > 0
	})
}
