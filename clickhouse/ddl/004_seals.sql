-- Seals have no TTL: a chain is checked from its first link.
CREATE TABLE IF NOT EXISTS seals
(
    tenant_id String,
    number    UInt64 CODEC(Delta, ZSTD(1)),
    -- The signed JSON, byte for byte.
    seal      String CODEC(ZSTD(1))
)
ENGINE = MergeTree
ORDER BY (tenant_id, number)
SETTINGS index_granularity = 256, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1;
