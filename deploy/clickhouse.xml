<clickhouse>
  <!-- The image logs every query, at trace level. This keeps at most 400 MB, of warnings. -->
  <logger><level>warning</level><size>50M</size><count>3</count></logger>

  <!-- These tables have no TTL, and some would keep search terms and erased values. -->
  <query_log remove="1"/>
  <query_thread_log remove="1"/>
  <query_views_log remove="1"/>
  <query_metric_log remove="1"/>
  <processors_profile_log remove="1"/>
  <opentelemetry_span_log remove="1"/>
  <text_log remove="1"/>
  <trace_log remove="1"/>
  <error_log remove="1"/>
  <crash_log remove="1"/>
  <session_log remove="1"/>
  <asynchronous_insert_log remove="1"/>
  <backup_log remove="1"/>
  <blob_storage_log remove="1"/>
  <part_log remove="1"/>
  <metric_log remove="1"/>
  <asynchronous_metric_log remove="1"/>
  <background_schedule_pool_log remove="1"/>

  <!-- Data and backups are for the server's own user alone. -->
  <umask>077</umask>

  <index_uncompressed_cache_size>268435456</index_uncompressed_cache_size>
  <backups><allowed_path>/var/lib/clickhouse/backups/</allowed_path></backups>
</clickhouse>
