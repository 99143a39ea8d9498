# Prometheus rules. List this file under `rule_files`, and scrape --metrics-port as the job "curseskit".
groups:
  - name: curseskit
    rules:
      - alert: CurseskitDown
        expr: up{job="curseskit"} == 0
        for: 2m
        annotations:
          summary: The server does not answer.

      - alert: CurseskitSlow
        expr: histogram_quantile(0.99, rate(curseskit_loop_lag_seconds_bucket[5m])) > 0.1
        for: 10m
        annotations:
          summary: Keys are answered late. An app blocks the loop, or the server needs more workers.

      - alert: CurseskitFull
        expr: increase(curseskit_refusals_total{reason=~"max_sessions|open_files|disk_full"}[10m]) > 0
        annotations:
          summary: Users are turned away because of {{ $labels.reason }}.

      - alert: CurseskitAppCrashes
        expr: sum without (transport) (increase(curseskit_crashes_total[15m])) > 3
        annotations:
          summary: The app {{ $labels.app }} keeps crashing.

      - alert: CurseskitInternalError
        expr: increase(curseskit_internal_errors_total[15m]) > 0
        annotations:
          summary: The server has a bug. Its log has the traceback.

      - alert: CurseskitClusterDown
        expr: curseskit_cluster_down > 0
        for: 2m
        annotations:
          summary: Valkey cannot be reached, so the replicas are apart.
