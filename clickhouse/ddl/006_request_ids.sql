-- The random words of request ids were a sixth of the table, once in words and again
-- in its index. New rows leave them out of both, and this bloom filter finds them.
-- Older parts get it in the background, and are read without it until then.
ALTER TABLE audit_logs ADD INDEX IF NOT EXISTS by_request extractAll(lower(request_id), '[0-9a-f]{8,}') TYPE bloom_filter(0.001) GRANULARITY 16;
-- This too applies to new parts, and rewrites none.
ALTER TABLE audit_logs MODIFY COLUMN words CODEC(ZSTD(5));
ALTER TABLE audit_logs MATERIALIZE INDEX by_request;
