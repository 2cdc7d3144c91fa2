package store

import (
	"context"

	"github.com/annals-io/annals/internal/store/conn"
)

// Settings is the table of the log's settings. It holds each revision as the bytes that were signed.
type Settings struct{ shards *conn.Shards }

// Read returns the revisions that each shard has, by its number. A shard whose schema is older has none.
func (t Settings) Read(ctx context.Context) (map[int][]string, error) {
	lines := map[int][]string{}
	return lines, t.shards.Each(ctx, func(number int, shard *conn.Server) error {
		var found []string
		err := shard.One(ctx, new(conn.Args), "SELECT groupUniqArray(settings) FROM settings", &found)
		lines[number] = found
		return conn.UnlessMissing(err)
	})
}

// Insert returns nil once a revision is fsynced on a shard. Inserting it twice does no harm.
func (t Settings) Insert(ctx context.Context, shard int, revision uint64, line []byte) error {
	var a conn.Args
	return t.shards.Known()[shard].Exec(ctx, a.Set("insert_deduplicate", 0), "INSERT INTO settings SELECT "+a.Number(revision)+", "+a.Text(string(line)))
}
