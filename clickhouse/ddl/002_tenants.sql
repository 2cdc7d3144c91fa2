-- The registry. A tenant's highest revision counts.
CREATE TABLE IF NOT EXISTS tenants
(
    tenant_id  String,
    revision   UInt64,
    -- JSON: what is readable, and how it is stored.
    policy     String,
    layout     String,
    generation UInt32 ALIAS JSONExtractUInt(layout, 'generation')
)
ENGINE = ReplacingMergeTree(revision)
ORDER BY tenant_id
SETTINGS index_granularity = 256, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1;
