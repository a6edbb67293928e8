# Alert rules for webcache. List this file under rule_files in prometheus.yml, and scrape the proxy
# port in a job named webcache.
groups:
  - name: webcache
    rules:
      - alert: WebcacheDown
        expr: up{job="webcache"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or does not count Prometheus as a manager."

      - alert: WebcacheRestarting
        expr: resets(webcache_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted three times or more in 30 minutes."

      - alert: WebcacheReloadFailed
        expr: webcache_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload, and runs on its old configuration."

      - alert: WebcacheConnectionsNearLimit
        expr: webcache_connections_open / webcache_connections_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used over 90% of limits.connections."

      # tier_failing lasts only a second after each error, so scrapes would miss it on a quiet cache.
      - alert: WebcacheDiskFailing
        expr: increase(webcache_tier_write_errors_total[5m]) > 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to {{ $labels.path }}."

      - alert: WebcacheDiskUnusable
        expr: webcache_tier_failing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} passes {{ $labels.path }} by: it is hung, full or gone."

      - alert: WebcacheDiskDamage
        expr: increase(webcache_tier_damaged_total[1h]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps finding damaged objects in {{ $labels.path }}."

      - alert: WebcacheLogLinesLost
        expr: increase(webcache_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is dropping lines of its access log."

      - alert: WebcacheHistoryTroubled
        expr: webcache_history_state{state="troubled"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its history; webcachectl status says why."

      - alert: WebcachePeerDead
        expr: webcache_peer_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its peer {{ $labels.peer }}."

      - alert: WebcacheListMissing
        expr: webcache_list_arrived == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has never had the list {{ $labels.url }}."

      - alert: WebcacheListStale
        expr: webcache_list_age_seconds > 3 * webcache_list_interval_seconds
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot update the list {{ $labels.url }}."

      # A cache may rightly have a low ratio, so this compares it with its own last day.
      - alert: WebcacheHitRatioFell
        expr: |
          rate(webcache_hits_total[30m]) / rate(webcache_lookups_total[30m])
            < 0.5 * rate(webcache_hits_total[1d]) / rate(webcache_lookups_total[1d])
          and rate(webcache_lookups_total[30m]) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The hit ratio of {{ $labels.instance }} is under half that of its last day."
