-- Each time the stream is made anew its sequence starts over, under a higher epoch.
CREATE TABLE IF NOT EXISTS stream_epochs
(
    stream String,
    epoch  UInt16
)
ENGINE = ReplacingMergeTree
ORDER BY (stream, epoch)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1;

CREATE TABLE IF NOT EXISTS rejected_events
(
    position    UInt64,
    tenant_id   String,
    code        LowCardinality(String),
    message     String CODEC(ZSTD(1)),
    payload     String CODEC(ZSTD(1)),
    received_at DateTime64(6, 'UTC')
)
ENGINE = ReplacingMergeTree
PARTITION BY toDate(received_at)
ORDER BY position
TTL toDateTime(received_at) + INTERVAL 30 DAY
SETTINGS ttl_only_drop_parts = 1, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1;
