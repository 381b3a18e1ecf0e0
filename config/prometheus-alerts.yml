# Example alerts. config/prometheus.yml loads them, and docs/monitoring.md lists the metrics.
groups:
  - name: phasemend
    rules:
      - alert: PhasemendDown
        expr: up{job="phasemend"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "phasemend on {{ $labels.instance }} doesn't answer"

      - alert: PhasemendNoEpochs
        expr: phasemend_healthy == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.stream }} sends no epochs; its status page says why"

      - alert: PhasemendOutputDown
        expr: phasemend_outputs_down > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "An output of {{ $labels.stream }} is down; its status page says which, and why"

      - alert: PhasemendBasePosition
        expr: phasemend_advice{code=~"set_position_wrong|relayed_position_wrong|no_base_position"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Rovers can't rely on the position of {{ $labels.stream }}: {{ $labels.code }}"

      - alert: PhasemendSourceFlapping
        expr: increase(phasemend_source_disconnects_total[15m]) > 5 and phasemend_healthy == 1
        labels: { severity: warning }
        annotations:
          summary: "The source of {{ $labels.stream }} keeps disconnecting"

      - alert: PhasemendRepairLimited
        expr: phasemend_advice{code=~"no_ephemerides|no_position|no_doppler|no_glonass_channels"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Repair of {{ $labels.stream }} is limited: {{ $labels.code }}"

      - alert: PhasemendContradicted
        expr: phasemend_caution > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The receiver of {{ $labels.stream }} contradicts too many repairs, so fewer are made"

      - alert: PhasemendSlow
        expr: histogram_quantile(0.99, rate(phasemend_latency_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 1% of the epochs of {{ $labels.stream }} take over 50 ms"

      - alert: PhasemendInternalError
        expr: increase(phasemend_internal_errors_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "An internal error restarted the arcs of {{ $labels.stream }}; see the log"

      - alert: PhasemendWorkerDied
        expr: phasemend_worker_up == 0 or increase(phasemend_worker_restarts_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Worker {{ $labels.worker }} is down or was restarted; see the log"
