-- For each pass of erasures that has rewritten the event, its number and the leaf that it replaced.
ALTER TABLE audit_logs ADD COLUMN IF NOT EXISTS rewrites String CODEC(ZSTD(1));
-- An erasure's highest revision counts.
CREATE TABLE IF NOT EXISTS erasures
(
    tenant_id String,
    position  UInt64,
    revision  UInt64,
    id        String,
    -- JSON: what the API shows of it.
    status    String,
    -- Signed JSON: what to erase. It is emptied once that is done.
    request   String
)
ENGINE = {{.Engine "ReplacingMergeTree" "revision"}}
ORDER BY (tenant_id, position)
SETTINGS index_granularity = 256, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1,
    min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 480;
