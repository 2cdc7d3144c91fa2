groups:
  - name: annals
    rules:
      - alert: AnnalsLaneUnworked
        expr: sum by (lane) (annals_lane_held) < 1 or absent(annals_lane_held)
        for: 1m
        annotations: { summary: "No collector is storing a lane's events. They wait in the queue." }
      - alert: AnnalsBacklog
        expr: max(annals_queue_age_seconds) > 60
        for: 5m
        annotations: { summary: "Accepted events take over a minute to become readable." }
      - alert: AnnalsQueueFilling
        expr: max(annals_queue_bytes / annals_queue_max_bytes) > 0.7
        annotations: { summary: "When the queue is full, senders get 503." }
      - alert: AnnalsEventsRejected
        expr: sum(increase(annals_events_rejected_total[15m])) > 0
        annotations: { summary: "Events were rejected. See /admin/rejected within 30 days." }
      - alert: AnnalsSealsLate
        expr: max(annals_unsealed_age_seconds) > 120
        annotations: { summary: "Stored events have waited two intervals for their seal." }
      - alert: AnnalsSealingHalted
        expr: sum(annals_halted_chains) > 0
        annotations: { summary: "A tenant's chain of seals has halted. The collector's log says why." }
      - alert: AnnalsSettingsDiffer
        expr: max(annals_settings_differ) > 0
        annotations: { summary: "A process's flags or keys do not fit the log's settings. Its log says which." }
      - alert: AnnalsMoveWaiting
        expr: max(annals_move_age_seconds) > 6 * 3600
        annotations: { summary: "A move to a longer retention must reach the oldest events within two days." }
      - alert: AnnalsErasureUnfinished
        expr: max(annals_erasure_age_seconds) > 6 * 3600
        annotations: { summary: "An erasure or a tenant's deletion is not yet purged. Look for a halted chain or a failing move." }
      - alert: AnnalsTooManyParts
        expr: max(annals_clickhouse_parts) > 300
        for: 10m
        annotations: { summary: "ClickHouse is not keeping up with merges, and slows inserts at 1,000 parts." }
      - alert: AnnalsPartDetached
        expr: max(annals_clickhouse_detached_parts) > 0
        annotations: { summary: "ClickHouse has a broken or detached part. The collector's log names it." }
      - alert: AnnalsRequestsFailing
        expr: sum(rate(annals_request_seconds_count{status=~"5.."}[5m])) / sum(rate(annals_request_seconds_count[5m])) > 0.01
        for: 5m
        annotations: { summary: "Over 1% of requests fail." }
  # Leave this group out if you have no PostgreSQL outbox.
  - name: annals-relay
    rules:
      - alert: AnnalsRelayAbsent
        expr: absent(annals_relay_outbox_age_seconds)
        for: 5m
        annotations: { summary: "No relay is running, so committed changes wait in the PostgreSQL outbox." }
      - alert: AnnalsOutboxWaiting
        expr: max(annals_relay_outbox_age_seconds) > 60
        for: 2m
        annotations: { summary: "Committed changes wait in a PostgreSQL outbox. The relay's log says why." }
      - alert: AnnalsOutboxRefused
        expr: sum(increase(annals_relay_refused_total[15m])) > 0
        annotations: { summary: "A relay has put events in annals.refused." }
