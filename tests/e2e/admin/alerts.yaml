# For `promtool test rules`. In each case "bad" must fire, and "good" must not.
rule_files: [../../../conf/prometheus-alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="webcache", instance="bad"}', values: 1 0x10}
      - {series: 'up{job="webcache", instance="good"}', values: 1x8 0 0 1}
      - {series: 'up{job="node", instance="good"}', values: 0x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: WebcacheDown
        exp_alerts:
          - exp_labels: {severity: critical, job: webcache, instance: bad}
            exp_annotations:
              summary: bad does not answer, or does not count Prometheus as a manager.

  - interval: 1m
    input_series:
      - {series: 'webcache_uptime_seconds{instance="bad"}', values: 900 5 65 5 65 5}
      - {series: 'webcache_uptime_seconds{instance="good"}', values: 900 5+60x4}
    alert_rule_test:
      - eval_time: 5m
        alertname: WebcacheRestarting
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations: {summary: bad has restarted three times or more in 30 minutes.}

  - interval: 1m
    input_series:
      - {series: 'webcache_last_reload_successful{instance="bad"}', values: 1 0x14}
      - {series: 'webcache_last_reload_successful{instance="good"}', values: 0x12 1 1 1}
    alert_rule_test:
      - eval_time: 15m
        alertname: WebcacheReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations: {summary: "bad could not reload, and runs on its old configuration."}

  - interval: 1m
    input_series:
      - {series: 'webcache_history_state{instance="bad", state="troubled"}', values: 0 1x14}
      - {series: 'webcache_history_state{instance="good", state="off"}', values: 1x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: WebcacheHistoryTroubled
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, state: troubled}
            exp_annotations: {summary: bad cannot write its history; webcachectl status says why.}

  - interval: 1m
    input_series:
      - {series: 'webcache_connections_open{instance="bad"}', values: 95x10}
      - {series: 'webcache_connections_limit{instance="bad"}', values: 100x10}
      - {series: 'webcache_connections_open{instance="good"}', values: 95x10}
      - {series: 'webcache_connections_limit{instance="good"}', values: 200x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: WebcacheConnectionsNearLimit
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations: {summary: bad has used over 90% of limits.connections.}

  - interval: 1m
    input_series:
      - {series: 'webcache_tier_write_errors_total{instance="bad", path="/c"}', values: 0+1x10}
      - {series: 'webcache_tier_write_errors_total{instance="good", path="/c"}', values: 0x5 9x4}
      - {series: 'webcache_tier_damaged_total{instance="bad", path="/c"}', values: 0+2x10}
      - {series: 'webcache_tier_damaged_total{instance="good", path="/c"}', values: 50x9 51}
      - {series: 'webcache_tier_failing{instance="bad", path="/c"}', values: 0x5 1x5}
      - {series: 'webcache_tier_failing{instance="good", path="/c"}', values: 0x9 1}
    alert_rule_test:
      - eval_time: 10m
        alertname: WebcacheDiskUnusable
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, path: /c}
            exp_annotations: {summary: "bad passes /c by: it is hung, full or gone."}
      - eval_time: 10m
        alertname: WebcacheDiskFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, path: /c}
            exp_annotations: {summary: bad cannot write to /c.}
      - eval_time: 10m
        alertname: WebcacheDiskDamage
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, path: /c}
            exp_annotations: {summary: bad keeps finding damaged objects in /c.}

  - interval: 1m
    input_series:
      - {series: 'webcache_log_lines_dropped_total{instance="bad"}', values: 0x19 1}
      - {series: 'webcache_log_lines_dropped_total{instance="good"}', values: 0 7x19}
    alert_rule_test:
      - eval_time: 20m
        alertname: WebcacheLogLinesLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations: {summary: bad is dropping lines of its access log.}

  - interval: 1m
    input_series:
      - {series: 'webcache_peer_up{instance="a", peer="bad"}', values: 1x9 0x10}
      - {series: 'webcache_peer_up{instance="a", peer="good"}', values: 1x18 0 0}
    alert_rule_test:
      - eval_time: 20m
        alertname: WebcachePeerDead
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, peer: bad}
            exp_annotations: {summary: a cannot reach its peer bad.}

  - interval: 1m
    input_series:
      - {series: 'webcache_list_arrived{instance="a", url="missing"}', values: 0x20}
      - {series: 'webcache_list_arrived{instance="a", url="good"}', values: 0 1x19}
      - {series: 'webcache_list_age_seconds{instance="a", url="stale"}', values: 20000+60x20}
      - {series: 'webcache_list_age_seconds{instance="a", url="good"}', values: 3000+60x20}
      - {series: 'webcache_list_interval_seconds{instance="a", url="stale"}', values: 3600x20}
      - {series: 'webcache_list_interval_seconds{instance="a", url="good"}', values: 3600x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: WebcacheListMissing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, url: missing}
            exp_annotations: {summary: a has never had the list missing.}
      - eval_time: 20m
        alertname: WebcacheListStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, url: stale}
            exp_annotations: {summary: a cannot update the list stale.}

  # One good cache has always had few hits; the other has lost its hits, but is nearly idle.
  - interval: 1m
    input_series:
      - {series: 'webcache_lookups_total{instance="bad"}', values: 0+600x300}
      - {series: 'webcache_hits_total{instance="bad"}', values: 0+400x200 80010+10x99}
      - {series: 'webcache_lookups_total{instance="good"}', values: 0+600x300}
      - {series: 'webcache_hits_total{instance="good"}', values: 0+10x300}
      - {series: 'webcache_lookups_total{instance="good, idle"}', values: 0+6x300}
      - {series: 'webcache_hits_total{instance="good, idle"}', values: 0+4x200 800x99}
    alert_rule_test:
      - eval_time: 5h
        alertname: WebcacheHitRatioFell
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations: {summary: The hit ratio of bad is under half that of its last day.}
