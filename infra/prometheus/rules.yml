# docs/monitoring.md says what to do about each alert. Test them with: promtool test rules rules_test.yml
groups:
  - name: tarry
    rules:
      - alert: TarryMonitorDown
        expr: up{job="tarry"} == 0 or absent(up{job="tarry"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The monitor does not answer, so no other alert can fire."}

      - alert: TarryKafkaUnreachable
        expr: tarry_kafka_up == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The monitor cannot read Kafka."}

      - alert: TarryTasksSilent
        expr: count without (stage, task) (tarry_task_silence_seconds > 30)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} tasks have no worker."}

      - alert: TarryHoldsOverdue
        expr: tarry_overdue_holds > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} held orders are past their release time."}

      - alert: TarryPartitionStuck
        expr: sum without (partition, status) (tarry_partition_status{status=~"STALL|STOP|REWIND"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} partitions of {{ $labels.topic }} are not moving forward."}

      # The gauge stays above 0 until `tarry acknowledge --yes`. The range bridges a restart of the monitor.
      - alert: TarryRecordsLost
        expr: sum without (partition) (max_over_time(tarry_lost_records[5m])) > 0
        labels: {severity: critical}
        annotations: {summary: "Retention deleted {{ $value }} records of {{ $labels.topic }} before they were read."}

      - alert: TarryCancelledAfterRelease
        expr: increase(tarry_notices_total{reason="cancelled_after_release"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "A released order should no longer ship. The status page names it."}

      - alert: TarryNeverStarted
        expr: tarry_group_status{status="NOTFOUND"} == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "No worker has committed an offset in this group."}

      - alert: TarryLagHigh
        expr: max without (partition) (tarry_lag_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.topic }} is {{ $value | humanizeDuration }} behind."}

      - alert: TarryDeadLetters
        expr: increase(tarry_dead_letters_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.stage }} tasks made dead letters."}

      - alert: TarryClockSkew
        expr: abs(tarry_clock_skew_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The clock that dates {{ $labels.source }} is off by {{ $value | humanizeDuration }}."}

      - alert: TarryFallbackDeciding
        expr: tarry_fallback == 1 or sum without (stage) (increase(tarry_policy_failures_total[15m])) > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The fallback rule is deciding in place of a model."}

      - alert: TarryKillSwitchOn
        expr: tarry_kill_switch == 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The kill switch is still on, so no order is held."}

      - alert: TarryModelOld
        expr: tarry_model_age_seconds > 30 * 86400
        labels: {severity: info}
        annotations: {summary: "{{ $labels.model }} is over 30 days old."}

      # Follow-ups are roughly Poisson, so the gap must also be three standard deviations wide.
      - alert: TarryCalibrationDrift
        expr: |
          abs(increase(tarry_follow_ups_seen_total[1d]) - increase(tarry_follow_ups_expected_total[1d]))
            > 0.3 * increase(tarry_follow_ups_expected_total[1d])
            > 3 * sqrt(increase(tarry_follow_ups_expected_total[1d]) + 1)
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Follow-up orders are over 30% off the model's forecast."}

      - alert: TarryRejectionsHigh
        expr: |
          sum without (stage, reason) (increase(tarry_rejected_total[30m]))
            > 0.25 * sum without (stage) (increase(tarry_accepted_total[30m]))
            > 20
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of orders are being rejected."}
