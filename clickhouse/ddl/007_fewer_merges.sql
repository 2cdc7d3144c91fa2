-- Each merge writes its rows again, so none takes fewer than six parts. A partition
-- that has had no insert for an hour is merged whole.
ALTER TABLE audit_logs MODIFY SETTING min_parts_to_merge_at_once = 6,
    min_age_to_force_merge_seconds = 3600, min_age_to_force_merge_on_partition_only = 1, enable_max_bytes_limit_for_min_age_to_force_merge = 1;
