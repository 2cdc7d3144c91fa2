-- A merge does not fsync the files of a text index. Its sources must stay until the
-- kernel has written those, so that after a power cut ClickHouse can go back to them.
-- A replica fsyncs the parts that it fetches only if told to.
ALTER TABLE audit_logs MODIFY SETTING old_parts_lifetime = 480, min_compressed_bytes_to_fsync_after_fetch = 1;
ALTER TABLE tenants MODIFY SETTING old_parts_lifetime = 480, min_compressed_bytes_to_fsync_after_fetch = 1;
ALTER TABLE seals MODIFY SETTING old_parts_lifetime = 480, min_compressed_bytes_to_fsync_after_fetch = 1;
ALTER TABLE rejected_events MODIFY SETTING old_parts_lifetime = 480, min_compressed_bytes_to_fsync_after_fetch = 1;
ALTER TABLE stream_epochs MODIFY SETTING old_parts_lifetime = 480, min_compressed_bytes_to_fsync_after_fetch = 1;
