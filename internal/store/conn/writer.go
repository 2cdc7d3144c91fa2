package conn

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"
	"github.com/google/uuid"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/tenant"
)

// stalledInsertSeconds is how long the server waits for a silent writer. It does
// so a few times over before it lets go, and a successor must wait for that.
const stalledInsertSeconds = 3

const copyPrefix = "copy/"

// Writer writes for the holder of one lane. The server refuses an insert that
// starts after the holder's lease has run out. An insert that returned an error
// may have stored any part of its rows, and may still do so until FenceOldWriters returns.
type Writer struct {
	shards *Shards
	// lanes goes into the id of each statement, as in "/lane-0/lane-2/", so that a
	// successor in any of them can find it. So does among, for one after a change of lanes.
	lanes    string
	among    tenant.Lanes
	deadline func() event.Time
	inDoubt  atomic.Bool
}

// Writer returns a lane's writer. deadline gives the end of the lease, on the
// server's clock.
func (s *Shards) Writer(lane tenant.Lane, deadline func() event.Time) *Writer {
	return &Writer{shards: s, lanes: fmt.Sprintf("/lane-%d/", lane.Number), among: lane.Among, deadline: deadline}
}

// UnleasedWriter is for a database on which no collector runs, so that there is no lease to keep to.
func (s *Shards) UnleasedWriter() *Writer {
	return s.Writer(tenant.Lane{Among: 1}, func() event.Time { return event.TimeOf(time.Now().Add(time.Hour)) })
}

// Join returns a writer for several lanes at once, until the first of their leases ends.
func Join(writers []*Writer) *Writer {
	joined := &Writer{shards: writers[0].shards, lanes: "/", among: writers[0].among, deadline: func() event.Time {
		first := event.Time(math.MaxInt64)
		for _, w := range writers {
			first = min(first, w.deadline())
		}
		return first
	}}
	for _, w := range writers {
		joined.lanes += w.lanes[1:]
	}
	return joined
}

// prefix starts the id of every statement that writes to the database.
func (w *Writer) prefix() string { return "annals/" + w.shards.Cluster.Database() }

// suffix ends the id of this writer's statements.
func (w *Writer) suffix() string { return fmt.Sprintf("/of-%d", w.among) }

func (w *Writer) newID(kind string) string {
	return w.prefix() + w.lanes + kind + uuid.NewString() + w.suffix()
}

// Doubt records that an insert which a joined writer ran for this one has failed, or was given up on.
func (w *Writer) Doubt() { w.inDoubt.Store(true) }

// InDoubt reports whether an insert failed, and so may yet land.
func (w *Writer) InDoubt() bool { return w.inDoubt.Load() }

// FenceOldWriters returns once no insert of the lane is running. Called after the earlier
// lease has run out, that means nothing written under it can still land,
// and that what can be read is stored.
func (w *Writer) FenceOldWriters(ctx context.Context) error {
	return w.shards.Each(ctx, func(number int, shard *Server) error {
		var a Args
		if err := w.kill(ctx, shard, &a, "position(query_id, "+a.Text(w.lanes)+") > 0 OR NOT endsWith(query_id, "+a.Text(w.suffix())+")"); err != nil {
			return err
		}
		layout, err := w.shards.Cluster.Layout(ctx, shard)
		if err != nil || !layout.Replicated {
			return err
		}
		return w.shards.Cluster.awaitQuorum(ctx, number)
	})
}

// kill returns once no lane's statement is running whose id meets a condition.
func (w *Writer) kill(ctx context.Context, s *Server, a *Args, condition string) error {
	const pause = 50 * time.Millisecond
	doomed := "startsWith(query_id, " + a.Text(w.prefix()+"/lane-") + ") AND (" + condition + ")"
	for ; ; time.Sleep(pause) {
		var running uint64
		if err := s.One(ctx, a, "SELECT count() FROM system.processes WHERE "+doomed, &running); err != nil || running == 0 {
			return err
		}
		if err := s.Exec(ctx, a, "KILL QUERY WHERE "+doomed+" ASYNC"); err != nil {
			return err
		}
	}
}

// WithinLease returns a condition that fails a statement which starts too late.
func (w *Writer) WithinLease(a *Args) string {
	return "throwIf(now64(6) > " + a.Time(w.deadline()) + ", 'the lease has run out') = 0"
}

// Copy runs an INSERT ... SELECT whose conditions include WithinLease.
func (w *Writer) Copy(ctx context.Context, shard *Server, a *Args, sql string) error {
	query := a.Set("insert_deduplicate", 0).Query(sql)
	query.QueryID = w.newID(copyPrefix)
	return w.do(ctx, shard, query)
}

// StopCopies returns once no Copy of the lane is running on a shard.
func (w *Writer) StopCopies(ctx context.Context, shard *Server) error {
	var a Args
	return w.kill(ctx, shard, &a, "position(query_id, "+a.Text(w.lanes+copyPrefix)+") > 0")
}

func (w *Writer) do(ctx context.Context, shard *Server, query ch.Query) error {
	err := shard.do(ctx, query)
	if err != nil {
		w.inDoubt.Store(true)
	}
	return err
}

// Insert writes input to a table. If fill is set, it is called for each block,
// and reports whether more will follow.
func (w *Writer) Insert(ctx context.Context, shard *Server, table string, input proto.Input, fill func() (more bool)) error {
	names, structure := make([]string, len(input)), make([]string, len(input))
	for i, column := range input {
		names[i], structure[i] = column.Name, column.Name+" "+string(column.Data.Type())
	}
	id := w.newID("")
	var a Args
	a.Set("receive_timeout", stalledInsertSeconds).Set("poll_interval", 1)
	// A backfill may span every partition.
	a.Set("max_partitions_per_insert_block", 0)
	// The collector knows what is stored. ClickHouse must not guess from content.
	a.Set("insert_deduplication_token", id)
	query := a.Query(fmt.Sprintf("INSERT INTO %s (%s) SELECT * FROM input('%s') WHERE %s FORMAT Native",
		table, strings.Join(names, ", "), Escape(strings.Join(structure, ", ")), w.WithinLease(&a)))
	query.QueryID, query.Input = id, input
	// ch-go would drop a first block that came from OnInput and was also the last.
	more := fill != nil && fill()
	query.OnInput = func(context.Context) error {
		if input.Reset(); more {
			more = fill()
			return nil
		}
		failpoint.Reach("inserting-" + table)
		return io.EOF
	}
	if err := w.do(ctx, shard, query); err != nil {
		return fmt.Errorf("inserting into %s: %w", table, err)
	}
	return nil
}
