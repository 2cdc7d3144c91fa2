# promtool test rules deploy/alerts_test.yml
# Each series is healthy for ten minutes, and then is not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'annals_lane_held{lane="0",instance="a"}', values: 1x9 0x20 }
      - { series: 'annals_lane_held{lane="0",instance="b"}', values: 0x30 }
      - { series: 'annals_lane_held{lane="1",instance="b"}', values: 1x30 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsLaneUnworked }
      - eval_time: 22m
        alertname: AnnalsLaneUnworked
        exp_alerts:
          - exp_labels: { lane: "0" }
            exp_annotations: { summary: "No collector is storing a lane's events. They wait in the queue." }
  - interval: 1m
    input_series:
      - { series: 'annals_queue_age_seconds{lane="0"}', values: 2x9 90x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsBacklog }
      - eval_time: 22m
        alertname: AnnalsBacklog
        exp_alerts:
          - exp_annotations: { summary: "Accepted events take over a minute to become readable." }
  - interval: 1m
    input_series:
      - { series: 'annals_queue_bytes', values: 10x9 80x20 }
      - { series: 'annals_queue_max_bytes', values: 100x30 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsQueueFilling }
      - eval_time: 22m
        alertname: AnnalsQueueFilling
        exp_alerts:
          - exp_annotations: { summary: "When the queue is full, senders get 503." }
  - interval: 1m
    input_series:
      - { series: 'annals_events_rejected_total{code="id_conflict"}', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsEventsRejected }
      - eval_time: 22m
        alertname: AnnalsEventsRejected
        exp_alerts:
          - exp_annotations: { summary: "Events were rejected. See /admin/rejected within 30 days." }
  - interval: 1m
    input_series:
      - { series: 'annals_unsealed_age_seconds{lane="0"}', values: 50x9 130x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsSealsLate }
      - eval_time: 22m
        alertname: AnnalsSealsLate
        exp_alerts:
          - exp_annotations: { summary: "Stored events have waited two intervals for their seal." }
  - interval: 1m
    input_series:
      - { series: 'annals_halted_chains{lane="0"}', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsSealingHalted }
      - eval_time: 22m
        alertname: AnnalsSealingHalted
        exp_alerts:
          - exp_annotations: { summary: "A tenant's chain of seals has halted. The collector's log says why." }
  - interval: 1m
    input_series:
      - { series: 'annals_move_age_seconds{lane="0"}', values: 3600x9 22000x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsMoveWaiting }
      - eval_time: 22m
        alertname: AnnalsMoveWaiting
        exp_alerts:
          - exp_annotations: { summary: "A move to a longer retention must reach the oldest events within two days." }
  - interval: 1m
    input_series:
      - { series: 'annals_erasure_age_seconds{lane="0"}', values: 3600x9 22000x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsErasureUnfinished }
      - eval_time: 22m
        alertname: AnnalsErasureUnfinished
        exp_alerts:
          - exp_annotations: { summary: "An erasure or a tenant's deletion is not yet purged. Look for a halted chain or a failing move." }
  - interval: 1m
    input_series:
      - { series: 'annals_clickhouse_parts', values: 40x9 400x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsTooManyParts }
      - eval_time: 22m
        alertname: AnnalsTooManyParts
        exp_alerts:
          - exp_annotations: { summary: "ClickHouse is not keeping up with merges, and slows inserts at 1,000 parts." }
  - interval: 1m
    input_series:
      - { series: 'annals_clickhouse_detached_parts', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsPartDetached }
      - eval_time: 22m
        alertname: AnnalsPartDetached
        exp_alerts:
          - exp_annotations: { summary: "ClickHouse has a broken or detached part. The collector's log names it." }
  - interval: 1m
    input_series:
      - { series: 'annals_request_seconds_count{status="200"}', values: 0+100x30 }
      - { series: 'annals_request_seconds_count{status="503"}', values: 0x9 10+10x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsRequestsFailing }
      - eval_time: 22m
        alertname: AnnalsRequestsFailing
        exp_alerts:
          - exp_annotations: { summary: "Over 1% of requests fail." }
  - interval: 1m
    input_series:
      - { series: 'annals_relay_outbox_age_seconds', values: 1x9 90x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsOutboxWaiting }
      - eval_time: 22m
        alertname: AnnalsOutboxWaiting
        exp_alerts:
          - exp_annotations: { summary: "Committed changes wait in a PostgreSQL outbox. The relay's log says why." }
  - interval: 1m
    input_series:
      - { series: 'annals_relay_refused_total', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsOutboxRefused }
      - eval_time: 22m
        alertname: AnnalsOutboxRefused
        exp_alerts:
          - exp_annotations: { summary: "A relay has put events in annals.refused." }
  - interval: 1m
    input_series:
      - { series: 'annals_settings_differ', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsSettingsDiffer }
      - eval_time: 22m
        alertname: AnnalsSettingsDiffer
        exp_alerts:
          - exp_annotations: { summary: "A process's flags or keys do not fit the log's settings. Its log says which." }

  - interval: 1m
    input_series:
      - { series: 'annals_relay_outbox_age_seconds', values: 0x9 stale }
    alert_rule_test:
      - { eval_time: 9m, alertname: AnnalsRelayAbsent }
      - eval_time: 22m
        alertname: AnnalsRelayAbsent
        exp_alerts:
          - exp_annotations: { summary: "No relay is running, so committed changes wait in the PostgreSQL outbox." }
