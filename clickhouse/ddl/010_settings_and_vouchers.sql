-- Every revision of the log's plans and masking rules. Each shard has them all.
CREATE TABLE IF NOT EXISTS settings
(
    revision UInt64,
    -- The signed JSON, byte for byte.
    settings String
)
ENGINE = {{.Engine "ReplacingMergeTree"}}
ORDER BY (revision, settings)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1,
    min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 480;
-- A keyed hash by which a collector knows that a row which is not sealed yet was written by a collector.
ALTER TABLE audit_logs ADD COLUMN IF NOT EXISTS voucher UInt32 CODEC(LZ4);
