-- The latest backup. A restore reads its time, and no move switches generations while one is starting.
CREATE TABLE IF NOT EXISTS backups
(
    noted_at DateTime64(6, 'UTC'),
    taken_at DateTime64(6, 'UTC'),
    starting Bool
)
ENGINE = {{.Engine "ReplacingMergeTree"}}
ORDER BY tuple()
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1,
    min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 480;
-- After a restore the TTL is put back, which must not rewrite the rows.
ALTER TABLE audit_logs MODIFY SETTING materialize_ttl_recalculate_only = 1;
