CREATE TABLE IF NOT EXISTS audit_logs
(
    tenant_id      LowCardinality(String),
    -- A move copies a tenant's rows into a new generation. The registry names the one that counts.
    generation     UInt32 CODEC(ZSTD(1)),
    created_at     DateTime64(6, 'UTC') CODEC(Delta, ZSTD(1)),
    -- The order of arrival.
    position       UInt64 CODEC(Delta, ZSTD(1)),
    received_at    DateTime64(6, 'UTC') CODEC(Delta, ZSTD(1)),
    -- From the tenant's plan, rounded up so that whole parts expire together.
    expires_on     Date CODEC(ZSTD(1)),

    id             String CODEC(ZSTD(1)),
    user_id        String CODEC(ZSTD(1)),
    user_name      String CODEC(ZSTD(1)),
    action         LowCardinality(String) CODEC(ZSTD(1)),
    entity_type    LowCardinality(String) CODEC(ZSTD(1)),
    entity_id      String CODEC(ZSTD(1)),
    success        Bool CODEC(ZSTD(1)),
    failure_reason String CODEC(ZSTD(1)),
    ip_address     String CODEC(ZSTD(1)),
    user_agent     LowCardinality(String) CODEC(ZSTD(1)),
    country        LowCardinality(String) CODEC(ZSTD(1)),
    city           LowCardinality(String) CODEC(ZSTD(1)),
    -- Whether country and city came from geo-IP.
    located        Bool CODEC(ZSTD(1)),
    request_id     String CODEC(ZSTD(1)),
    -- JSON, or empty for none. Metadata holds the keys that have no column.
    before         String CODEC(ZSTD(1)),
    after          String CODEC(ZSTD(1)),
    diff           String CODEC(ZSTD(1)),
    metadata       String CODEC(ZSTD(1)),
    -- The event's words, folded for search.
    words          String CODEC(ZSTD(3)) SETTINGS (min_compress_block_size = 524288),

    INDEX by_word words TYPE text(tokenizer = splitByNonAlpha, posting_list_codec = 'bitpacking'),
    INDEX by_id id TYPE bloom_filter(0.001) GRANULARITY 16,

    -- A projection lives in the same part as its rows, so it cannot disagree with them.
    -- It is read in long runs, which want larger granules than the table's.
    PROJECTION by_hour
    (
        SELECT tenant_id, generation, toStartOfHour(created_at), action, entity_type, success, count()
        GROUP BY tenant_id, generation, toStartOfHour(created_at), action, entity_type, success
    ) WITH SETTINGS (index_granularity = 512),
    PROJECTION by_day
    (
        SELECT tenant_id, generation, toStartOfDay(created_at), action, entity_type, success, count(), max(created_at), max(position)
        GROUP BY tenant_id, generation, toStartOfDay(created_at), action, entity_type, success
    ) WITH SETTINGS (index_granularity = 512),
    PROJECTION users_by_day
    (
        SELECT tenant_id, generation, toStartOfDay(created_at), user_id, user_name, count(), max(created_at)
        GROUP BY tenant_id, generation, toStartOfDay(created_at), user_id, user_name
    ) WITH SETTINGS (index_granularity = 512),
    PROJECTION users_by_month
    (
        SELECT tenant_id, generation, toStartOfMonth(created_at), user_id, user_name, count(), max(created_at)
        GROUP BY tenant_id, generation, toStartOfMonth(created_at), user_id, user_name
    ) WITH SETTINGS (index_granularity = 512)
)
ENGINE = MergeTree
-- ignore() adds no partitions. It makes each part record these columns' ranges, so that reads can skip it.
PARTITION BY (expires_on, ignore(created_at, position, received_at))
ORDER BY (tenant_id, generation, created_at, position)
TTL expires_on
SETTINGS
    -- Small granules and blocks keep a look-up from decompressing much beside its rows.
    index_granularity = 256,
    min_compress_block_size = 16384,
    -- Lengths stay beside their strings, which halves the files that a read opens.
    string_serialization_version = 'single_stream',
    default_compression_codec = 'ZSTD(1)',
    -- Merging costs more than inserting, so parts are merged many at a time.
    merge_selector_base = 10,
    auto_statistics_types = '',
    ttl_only_drop_parts = 1,
    merge_with_ttl_timeout = 600,
    fsync_after_insert = 1,
    fsync_part_directory = 1,
    min_rows_to_fsync_after_merge = 1;
