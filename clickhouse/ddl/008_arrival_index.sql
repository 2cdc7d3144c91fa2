-- The feed reads in order of arrival, and the table is in order of time. This finds a
-- stretch of positions inside a large part. Older parts get it in the background.
ALTER TABLE audit_logs ADD INDEX IF NOT EXISTS by_arrival position TYPE minmax GRANULARITY 1;
ALTER TABLE audit_logs MATERIALIZE INDEX by_arrival;
