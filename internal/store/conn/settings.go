package conn

import (
	"fmt"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/clickhouse-go/v2"
)

// pinned are the settings that the guarantee rests on. Every connection sets them,
// since a server's defaults and its users' profiles differ from the embedded engine's.
var pinned = clickhouse.Settings{
	// An insert returns once it is fsynced: where tables are replicated, on most replicas.
	"async_insert": 0, "insert_quorum": "auto", "insert_quorum_parallel": 1,
	// A deletion runs in the background.
	"mutations_sync": 0,
	// These have dropped rows from results, or would give old ones.
	"use_query_condition_cache": 0, "text_index_posting_list_apply_mode": "materialize", "use_query_cache": 0,
	// A query that meets one of the server's limits fails, and does not end early as if it were whole.
	"read_overflow_mode": "throw", "result_overflow_mode": "throw", "timeout_overflow_mode": "throw", "group_by_overflow_mode": "throw",
	"sort_overflow_mode": "throw", "distinct_overflow_mode": "throw", "set_overflow_mode": "throw",
}

func asBlockSettings(settings clickhouse.Settings) (list []ch.Setting) {
	for name, value := range settings {
		list = append(list, ch.Setting{Key: name, Value: fmt.Sprint(value)})
	}
	return list
}
