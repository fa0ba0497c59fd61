# Prometheus alert rules for `stream-acf watch --metrics-port`; see docs/reference/metrics.md.
groups:
  - name: stream-acf
    rules:
      # These three need --monitor health.
      - alert: SensorStuck
        expr: stream_acf_health{state="stuck"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.sensor }} is stuck at one value"

      - alert: SensorUnhealthy
        expr: stream_acf_health{state!~"learning|ok|stuck|silent"} == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has left its baseline: {{ $labels.state }}"

      # Faults that come and go too quickly for the rules above.
      - alert: SensorKeepsFailing
        expr: sum without (kind) (increase(stream_acf_episodes_total[1h])) >= 5
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has had five or more faults in an hour"

      # Needs --monitor whiteness or change. Alert on this, not on the p-value: a test repeated at
      # every scrape is bound to reject in the end, while the monitor keeps to its false-alarm rate.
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

      # The counter also shows an overload that began and ended between two scrapes.
      - alert: StreamAcfOverloaded
        expr: increase(stream_acf_overload_seconds_total[15m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "stream-acf on {{ $labels.instance }} fell behind, and may have lost readings"

      # A loss during a break is found before the first scrape, so a new counter counts too.
      - alert: StreamAcfLostMessages
        expr: |
          increase(stream_acf_conditions_total{kind=~"messages_lost|queue_full|session_lost"}[15m]) > 0
            or (stream_acf_conditions_total{kind=~"messages_lost|queue_full|session_lost"} > 0
              unless stream_acf_conditions_total offset 15m)
        labels:
          severity: critical
        annotations:
          summary: "stream-acf on {{ $labels.instance }} is missing messages: {{ $labels.kind }}"

      - alert: StreamAcfCondition
        expr: stream_acf_condition{sensor="", kind!="overloaded"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "stream-acf on {{ $labels.instance }} needs a look: {{ $labels.kind }}"

      # Assumes that the scrape job is named stream-acf.
      - alert: StreamAcfDown
        expr: up{job="stream-acf"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "stream-acf on {{ $labels.instance }} does not answer"
