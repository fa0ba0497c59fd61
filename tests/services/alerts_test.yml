rule_files: [../../examples/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'stream_acf_alarms_total{sensor="pump"}', values: "3x10 4x60" }
      - { series: 'stream_acf_silent{sensor="pump"}', values: "0x10 1x60" }
      - { series: 'stream_acf_silent{sensor="fan"}', values: "0x70" }
      - { series: 'stream_acf_gaps_total{sensor="pump"}', values: "0+10x70" }
      - { series: 'stream_acf_gaps_total{sensor="fan"}', values: "0+1x70" }
      - { series: 'stream_acf_readings_total{sensor="pump", outcome="used"}', values: "0+50x70" }
      - { series: 'stream_acf_readings_total{sensor="fan", outcome="used"}', values: "0+59x70" }
      - { series: 'up{job="stream-acf", instance="plant:9108"}', values: "1x60 0x10" }
      - { series: 'stream_acf_overload_seconds_total{instance="plant:9108"}', values: "0x10 3x60" }
    alert_rule_test:
      - { eval_time: 9m, alertname: StreamAcfOverloaded }
      - { eval_time: 40m, alertname: StreamAcfOverloaded }
      - eval_time: 12m
        alertname: StreamAcfOverloaded
        exp_alerts:
          - exp_labels: { instance: "plant:9108", severity: critical }
            exp_annotations:
              summary: stream-acf on plant:9108 fell behind, and may have lost readings
      - { eval_time: 9m, alertname: SensorCorrelationAlarm }
      - { eval_time: 40m, alertname: SensorCorrelationAlarm }
      - eval_time: 12m
        alertname: SensorCorrelationAlarm
        exp_alerts:
          - exp_labels: { sensor: pump, severity: warning }
            exp_annotations: { summary: The monitor of pump raised an alarm }
      - eval_time: 20m
        alertname: SensorSilent
        exp_alerts:
          - exp_labels: { sensor: pump, severity: warning }
            exp_annotations: { summary: pump has stopped sending }
      - eval_time: 60m
        alertname: SensorLosingReadings
        exp_alerts:
          - exp_labels: { sensor: pump, severity: info }
            exp_annotations: { summary: pump has more than one gap for every ten readings }
      - eval_time: 70m
        alertname: StreamAcfDown
        exp_alerts:
          - exp_labels: { job: stream-acf, instance: "plant:9108", severity: critical }
            exp_annotations: { summary: "stream-acf on plant:9108 does not answer" }
  - interval: 1m
    input_series:
      - { series: 'stream_acf_health{sensor="pump", state="learning"}', values: "1x9 0x60" }
      - { series: 'stream_acf_health{sensor="pump", state="stuck"}', values: "0x9 1x10 0x50" }
      - { series: 'stream_acf_health{sensor="pump", state="noise_up"}', values: "0x20 1x10 0x39" }
      - { series: 'stream_acf_health{sensor="fan", state="ok"}', values: "1x70" }
      - { series: 'stream_acf_episodes_total{sensor="pump", kind="stuck"}', values: "0x9 1x60" }
      - { series: 'stream_acf_episodes_total{sensor="fan", kind="stuck"}', values: "0x40 3x29" }
      - { series: 'stream_acf_episodes_total{sensor="fan", kind="level_up"}', values: "0x50 3x19" }
    alert_rule_test:
      - { eval_time: 8m, alertname: SensorUnhealthy }
      - { eval_time: 15m, alertname: SensorUnhealthy }
      - { eval_time: 25m, alertname: SensorStuck }
      - { eval_time: 45m, alertname: SensorKeepsFailing }
      - eval_time: 15m
        alertname: SensorStuck
        exp_alerts:
          - exp_labels: { sensor: pump, state: stuck, severity: critical }
            exp_annotations: { summary: pump is stuck at one value }
      - eval_time: 25m
        alertname: SensorUnhealthy
        exp_alerts:
          - exp_labels: { sensor: pump, state: noise_up, severity: warning }
            exp_annotations: { summary: "pump has left its baseline: noise_up" }
      - eval_time: 60m
        alertname: SensorKeepsFailing
        exp_alerts:
          - exp_labels: { sensor: fan, severity: warning }
            exp_annotations: { summary: fan has had five or more faults in an hour }
  - interval: 1m
    input_series:
      - { series: 'stream_acf_conditions_total{instance="p", kind="queue_full"}', values: "1x40" }
      - { series: 'stream_acf_condition{instance="p", kind="checkpoint_failed"}', values: "0x9 1x30" }
    alert_rule_test:
      - { eval_time: 30m, alertname: StreamAcfLostMessages }
      - { eval_time: 12m, alertname: StreamAcfCondition }
      - eval_time: 5m
        alertname: StreamAcfLostMessages
        exp_alerts:
          - exp_labels: { instance: p, kind: queue_full, severity: critical }
            exp_annotations: { summary: "stream-acf on p is missing messages: queue_full" }
      - eval_time: 20m
        alertname: StreamAcfCondition
        exp_alerts:
          - exp_labels: { instance: p, kind: checkpoint_failed, severity: warning }
            exp_annotations: { summary: "stream-acf on p needs a look: checkpoint_failed" }
