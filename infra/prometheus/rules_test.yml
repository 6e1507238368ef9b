rule_files: [rules.yml]
evaluation_interval: 1m

# Each case asks which alerts fire, so it also shows that the others keep quiet.
tests:
  - name: a healthy shop, with a restart that passes in a minute
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x130}
      - {series: tarry_kafka_up, values: 1+0x130}
      - {series: tarry_overdue_holds, values: 0+0x9 3 0+0x120}
      - {series: 'tarry_task_silence_seconds{task="dwell-0"}', values: 1+0x9 35 1+0x120}
      - {series: 'tarry_partition_status{topic="orders",partition="0",status="STOP"}', values: 0+0x9 1 0+0x120}
      - {series: 'tarry_lag_seconds{topic="orders",partition="0"}', values: 1+0x130}
      - {series: 'tarry_lost_records{topic="orders",partition="0"}', values: 0+0x130}
      - {series: 'tarry_dead_letters_total{stage="orders"}', values: 7+0x130}
      - {series: 'tarry_notices_total{reason="cancelled_after_release"}', values: 2+0x130}
      - {series: 'tarry_notices_total{reason="withdrawn_from_hold"}', values: 0+3x130}
      - {series: 'tarry_clock_skew_seconds{source="orders"}', values: -2+0x9 300 59+0x120}
      - {series: 'tarry_model_age_seconds{model="dwell-1"}', values: 0+60x130}
      - {series: tarry_follow_ups_expected_total, values: 0+10x130}
      - {series: tarry_follow_ups_seen_total, values: 0+12x130}
      - {series: tarry_accepted_total, values: 0+90x130}
      - {series: 'tarry_rejected_total{reason="stock"}', values: 0+10x130}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[3h])', eval_time: 130m, exp_samples: []}

  - name: every worker dies
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x10}
      - {series: tarry_overdue_holds, values: 4+0x10}
      - {series: 'tarry_task_silence_seconds{stage="dwell",task="dwell-0"}', values: 0+60x10}
      - {series: 'tarry_task_silence_seconds{stage="orders",task="orders-0"}', values: 0+60x10}
      - {series: 'tarry_partition_status{topic="orders",partition="0",status="STALL"}', values: 1 1 0+0x8}
      - {series: 'tarry_partition_status{topic="orders",partition="0",status="STOP"}', values: 0 0 1+0x8}
      - {series: 'tarry_lag_seconds{topic="orders",partition="0"}', values: 0+60x10}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="TarryTasksSilent"}', value: 1}
          - {labels: '{alertname="TarryHoldsOverdue"}', value: 1}
          - {labels: '{alertname="TarryPartitionStuck"}', value: 1}
    alert_rule_test:
      - alertname: TarryLagHigh
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, topic: orders}
            exp_annotations: {summary: orders is 10m 0s behind.}

  - name: Kafka goes, and then the monitor
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x4 0+0x5}
      - {series: tarry_kafka_up, values: 0+0x4 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 3m, exp_samples: [{labels: '{alertname="TarryKafkaUnreachable"}', value: 1}]}
      - {expr: *firing, eval_time: 9m, exp_samples: [{labels: '{alertname="TarryMonitorDown"}', value: 1}]}

  - name: lost records alert until they are acknowledged
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x130}
      - {series: 'tarry_lost_records{topic="orders",partition="0"}', values: 0 5+0x118 0+0x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="TarryRecordsLost"}', value: 1}]}
      - {expr: *firing, eval_time: 119m, exp_samples: [{labels: '{alertname="TarryRecordsLost"}', value: 1}]}
      - {expr: *firing, eval_time: 126m, exp_samples: []}

  - name: one dead letter alerts, from a source or from a stage
    interval: 1m
    input_series:
      - {series: 'tarry_dead_letters_total{stage="orders"}', values: 0 0 1+0x8}
      - {series: 'tarry_dead_letters_total{stage="dwell"}', values: 0 0 1+0x8}
    alert_rule_test:
      - alertname: TarryDeadLetters
        eval_time: 10m
        exp_alerts:
          - {exp_labels: {severity: warning, stage: orders}, exp_annotations: {summary: The orders tasks made dead letters.}}
          - {exp_labels: {severity: warning, stage: dwell}, exp_annotations: {summary: The dwell tasks made dead letters.}}

  - name: the first cancellation after a release alerts at once, and for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'tarry_notices_total{reason="cancelled_after_release"}', values: 0 0 1+0x20}
    alert_rule_test:
      - {alertname: TarryCancelledAfterRelease, eval_time: 1m, exp_alerts: []}
      - alertname: TarryCancelledAfterRelease
        eval_time: 2m
        exp_alerts: &cancelled
          - exp_labels: {severity: warning, reason: cancelled_after_release}
            exp_annotations: {summary: A released order should no longer ship. The status page names it.}
      - {alertname: TarryCancelledAfterRelease, eval_time: 15m, exp_alerts: *cancelled}
      - {alertname: TarryCancelledAfterRelease, eval_time: 18m, exp_alerts: []}

  - name: one clock is fast and another is slow
    interval: 1m
    input_series:
      - {series: 'tarry_clock_skew_seconds{source="orders"}', values: 120+0x10}
      - {series: 'tarry_clock_skew_seconds{source="clicks"}', values: -90+0x10}
    alert_rule_test:
      - alertname: TarryClockSkew
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, source: orders}
            exp_annotations: {summary: The clock that dates orders is off by 2m 0s.}
          - exp_labels: {severity: warning, source: clicks}
            exp_annotations: {summary: The clock that dates clicks is off by 1m 30s.}

  - name: decisions go wrong slowly
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x90}
      - {series: 'tarry_group_status{status="NOTFOUND"}', values: 1+0x90}
      - {series: tarry_fallback, values: 1+0x90}
      - {series: tarry_kill_switch, values: 1+0x90}
      - {series: 'tarry_model_age_seconds{model="dwell-1"}', values: 2600000+60x90}
      - {series: tarry_follow_ups_expected_total, values: 0+10x90}
      - {series: tarry_follow_ups_seen_total, values: 0+5x90}
      - {series: tarry_accepted_total, values: 0+70x90}
      - {series: 'tarry_rejected_total{reason="stock"}', values: 0+30x90}
    promql_expr_test:
      - expr: *firing
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="TarryNeverStarted"}', value: 1}
          - {labels: '{alertname="TarryFallbackDeciding"}', value: 1}
          - {labels: '{alertname="TarryKillSwitchOn"}', value: 1}
          - {labels: '{alertname="TarryModelOld"}', value: 1}
          - {labels: '{alertname="TarryCalibrationDrift"}', value: 1}
          - {labels: '{alertname="TarryRejectionsHigh"}', value: 1}

  - name: a small shop's bad luck is not drift
    interval: 1m
    input_series:
      - {series: 'up{job="tarry"}', values: 1+0x130}
      - {series: tarry_follow_ups_expected_total, values: 0+0.05x130}
      - {series: tarry_follow_ups_seen_total, values: 0+0.1x130}
    promql_expr_test:
      - {expr: *firing, eval_time: 130m, exp_samples: []}
