# Prometheus alert rules for `stream-acf watch --metrics-port`; see docs/reference/metrics.md.
groups:
  - name: stream-acf
    rules:
      # Needs --monitor. Alert on this, not on the p-value: a test repeated at every scrape is
      # bound to reject in the end, while the monitor keeps to its false-alarm rate.
      - alert: SensorCorrelationAlarm
        expr: increase(stream_acf_alarms_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The monitor of {{ $labels.sensor }} raised an alarm"

      - alert: SensorSilent
        expr: stream_acf_silent == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has stopped sending"

      - alert: SensorLosingReadings
        expr: |
          increase(stream_acf_gaps_total[1h])
            > ignoring (outcome) 0.1 * increase(stream_acf_readings_total{outcome="used"}[1h])
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.sensor }} has more than one gap for every ten readings"

      # Assumes that the scrape job is named stream-acf.
      - alert: StreamAcfDown
        expr: up{job="stream-acf"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "stream-acf on {{ $labels.instance }} does not answer"
