<clickhouse>
  <backups><allowed_path>/var/lib/clickhouse/backups/</allowed_path></backups>
</clickhouse>
