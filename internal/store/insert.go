package store

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ClickHouse/ch-go/proto"
	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/query/search"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
)

const (
	// maxBlockBytes keeps the columns of an insert small. The server joins the blocks
	// into one part for each partition.
	maxBlockBytes = 512 << 10
	// The rows of up to maxPieces partitions each have an insert of their own, and
	// those of a single one have two if they are over maxInsertRows.
	maxPieces     = 6
	maxInsertRows = 50_000
)

// Row is an event with its place in the table.
type Row struct {
	// Load finds the event by Index, which for one tenant rises with the position.
	Load       Loader
	Index      int
	Shard      int
	Tenant     tenant.ID
	CreatedAt  event.Time
	Generation uint32
	ExpiresOn  retention.Day
	Voucher    uint32
}

// Loader sets e to the event of a Row. It may be called from several goroutines.
type Loader func(index int, e *event.Event)

// Insert returns nil once the rows are fsynced and readable. It sorts them.
func (t Events) Insert(ctx context.Context, w *conn.Writer, rows []Row) error {
	// In the table's order, ClickHouse need not rearrange every column.
	slices.SortFunc(rows, func(a, b Row) int {
		switch {
		case a.ExpiresOn != b.ExpiresOn:
			return cmp.Compare(a.ExpiresOn, b.ExpiresOn)
		case a.Tenant != b.Tenant:
			return cmp.Compare(a.Tenant, b.Tenant)
		}
		return cmp.Or(cmp.Compare(a.CreatedAt, b.CreatedAt), a.Index-b.Index)
	})
	return conn.ByShard(t.shards, rows, shardOfRow, func(shard *conn.Server, rows []Row) error {
		var inserts errgroup.Group
		for _, piece := range pieces(rows) {
			inserts.Go(func() error { return insertEvents(ctx, w, shard, piece) })
		}
		return inserts.Wait()
	})
}

// pieces cuts sorted rows into the inserts that run at once. ClickHouse writes and
// fsyncs an insert's parts one after another, on one core.
func pieces(rows []Row) (cut [][]Row) {
	for first, i := 0, 1; i <= len(rows); i++ {
		if i == len(rows) || rows[i].ExpiresOn != rows[first].ExpiresOn {
			cut, first = append(cut, rows[first:i]), i
		}
	}
	switch {
	case len(cut) > maxPieces:
		// A backfill must not take every core.
		return [][]Row{rows}
	case len(cut) == 1 && len(rows) > maxInsertRows:
		return slices.Collect(slices.Chunk(rows, len(rows)/2+1))
	}
	return cut
}

func shardOfRow(row Row) int { return row.Shard }

func insertEvents(ctx context.Context, w *conn.Writer, shard *conn.Server, rows []Row) error {
	var e event.Event
	block := rowBlocks.Get().(*rowBlock)
	err := w.Insert(ctx, shard, "audit_logs", block.input, func() bool {
		for size := 0; len(rows) > 0 && size < maxBlockBytes; rows = rows[1:] {
			rows[0].Load(rows[0].Index, &e)
			size += block.append(&rows[0], &e)
		}
		return len(rows) > 0
	})
	if err == nil {
		rowBlocks.Put(block) // only a whole insert leaves it empty
	}
	return err
}

// rowBlock holds rows by column, on their way in.
type rowBlock struct {
	input proto.Input

	texts [event.TextFields]proto.ColStr
	plainColumns
	generation proto.ColUInt32
	expiresOn  proto.ColDate
	words      proto.ColStr
	rewrites   proto.ColStr
	voucher    proto.ColUInt32

	indexer  search.Indexer
	document []byte
}

var rowBlocks = sync.Pool{New: func() any {
	b := &rowBlock{plainColumns: newPlainColumns()}
	b.input = proto.Input{
		{Name: "generation", Data: &b.generation}, {Name: "expires_on", Data: &b.expiresOn}, {Name: "words", Data: &b.words},
		{Name: "rewrites", Data: &b.rewrites}, {Name: "voucher", Data: &b.voucher},
	}
	for i, name := range textColumns {
		b.input = append(b.input, proto.InputColumn{Name: name, Data: &b.texts[i]})
	}
	b.columns(func(name string, data proto.Column) {
		b.input = append(b.input, proto.InputColumn{Name: name, Data: data})
	})
	return b
}}

// append returns about how many bytes it added.
func (b *rowBlock) append(row *Row, e *event.Event) (size int) {
	for i, text := range e.Texts() {
		b.texts[i].Append(*text)
		size += len(*text)
	}
	b.createdAt.AppendRaw(proto.DateTime64(e.CreatedAt))
	b.receivedAt.AppendRaw(proto.DateTime64(e.ReceivedAt))
	b.position.Append(uint64(e.Position))
	b.success.Append(e.Success)
	b.located.Append(e.Located)
	b.generation.Append(row.Generation)
	b.expiresOn = append(b.expiresOn, proto.Date(row.ExpiresOn))
	b.rewrites.Append(e.Rewrites)
	b.voucher.Append(row.Voucher)
	b.document = b.indexer.Append(b.document[:0], e)
	b.words.AppendBytes(b.document)
	return size + len(b.document)
}
