package schema

import (
	"context"
	"fmt"

	"github.com/annals-io/annals/clickhouse/ddl"
	"github.com/annals-io/annals/internal/store/conn"
)

// RebuildProjections repairs the projections that a power cut has broken, since ClickHouse fsyncs
// them only in a merge. Reads do without them, but their part can be neither merged
// nor backed up. It returns once they are whole, with the number of them.
func RebuildProjections(ctx context.Context, shards *conn.Shards) (rebuilt uint64, err error) {
	err = shards.Each(ctx, func(_ int, shard *conn.Server) error {
		var statements []string
		var name, partition string
		var broken uint64
		err := shard.Each(ctx, new(conn.Args), `SELECT name, partition_id, count() FROM system.projection_parts
			WHERE database = currentDatabase() AND table = 'audit_logs' AND active AND is_broken GROUP BY ALL`,
			[]any{&name, &partition, &broken}, func() error {
				rebuilt += broken
				// This only links the files of a part whose projection is whole.
				statements = append(statements, fmt.Sprintf(
					"ALTER TABLE audit_logs MATERIALIZE PROJECTION %s IN PARTITION ID '%s' SETTINGS mutations_sync = 1", ddl.Quote(name), conn.Escape(partition)))
				return nil
			})
		if err != nil {
			return err
		}
		return shard.Run(ctx, statements...)
	})
	return rebuilt, err
}
