groups:
  # Each replica exports the last verdict that it gave itself, so all but one of a model's gauges are stale.
  # These rules take the newest, and read their own last result to keep it when that replica goes away.
  # They rely on their order. `namespace` keeps installations apart; outside Kubernetes it is empty.
  - name: fabwatch-chambers
    rules:
      - record: model:fabwatch_verdict_timestamp_seconds:newest
        expr: |
          max by (namespace, model) (
            fabwatch_verdict_timestamp_seconds
            or last_over_time(model:fabwatch_verdict_timestamp_seconds:newest[15m])
          ) > time() - 7 * 86400

      - record: model:fabwatch_state:newest
        expr: |
          max by (namespace, model) (
            fabwatch_state and (
              fabwatch_verdict_timestamp_seconds
              >= on (namespace, model) group_left () model:fabwatch_verdict_timestamp_seconds:newest
            )
          )
          or (last_over_time(model:fabwatch_state:newest[15m]) and model:fabwatch_verdict_timestamp_seconds:newest)

      - record: model:fabwatch_health:newest
        expr: |
          (
            min by (namespace, model) (
              fabwatch_health and (
                fabwatch_verdict_timestamp_seconds
                >= on (namespace, model) group_left () model:fabwatch_verdict_timestamp_seconds:newest
              )
            )
            or last_over_time(model:fabwatch_health:newest[15m])
          )
          and model:fabwatch_state:newest < 3

      - alert: FabwatchChamberCritical
        expr: model:fabwatch_state:newest == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.model }} is critical. Explain its latest run to find the sensor."

      # Healthy runs pass the warning limit at the false alarm rate, so a single one is no news.
      - alert: FabwatchChamberWarning
        expr: model:fabwatch_state:newest == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} has been past its warning limit for 10 minutes."

      # The gauges miss a bad wafer that a good one follows before the next scrape. The counter does not,
      # but increase() is blind to the verdict with which a series begins.
      - alert: FabwatchChamberWasCritical
        expr: |
          count by (namespace, model) (
            increase(fabwatch_verdicts_total{state="critical"}[15m]) > 0
            or (
              fabwatch_verdicts_total{state="critical"} > 0
              unless last_over_time(fabwatch_verdicts_total{state="critical"}[1h] offset 15m)
            )
          )
          unless model:fabwatch_state:newest == 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} had a critical verdict in the last 15 minutes."

      - alert: FabwatchChamberNotScored
        expr: model:fabwatch_state:newest == 3
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The data of {{ $labels.model }} could not be judged for 30 minutes. Its verdicts say why."

      - alert: FabwatchChamberSilent
        expr: time() - model:fabwatch_verdict_timestamp_seconds:newest > 3600
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} has had no verdict for an hour. Check the machine and its data feed."

  - name: fabwatch-service
    rules:
      # The caller's own mistakes count too: either way, runs go unjudged.
      - alert: FabwatchErrorRate
        expr: |
          sum by (namespace, method) (rate(fabwatch_calls_total{code!~"OK|CANCELLED"}[5m]))
          / sum by (namespace, method) (rate(fabwatch_calls_total[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of {{ $labels.method }} calls fail. The log has each under 'call refused'."

      - alert: FabwatchTrainingFailed
        expr: |
          count by (namespace) (
            increase(fabwatch_jobs_ended_total{state="failed"}[30m]) > 0
            or (
              fabwatch_jobs_ended_total{state="failed"} > 0
              unless last_over_time(fabwatch_jobs_ended_total{state="failed"}[1h] offset 30m)
            )
          )
        labels: { severity: warning }
        annotations:
          summary: "A training job failed in the last 30 minutes. The log has it under 'job failed'."

      - alert: FabwatchRegistryUnreadable
        expr: sum by (namespace) (rate(fabwatch_cache_events_total{event="refresh_failure"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Models are served from memory and promotions do not arrive. Check the volume, then verify."

      - alert: FabwatchModelsUnlisted
        expr: sum by (namespace) (rate(fabwatch_unlisted_verdicts_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Some models have no metrics, and so no alerts. Raise FABWATCH_MAX_METRIC_MODELS."

      - alert: FabwatchReplicaDown
        expr: up{job="fabwatch"} == 0 or absent(up{job="fabwatch"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus cannot reach {{ or $labels.instance \"any replica\" }}."
