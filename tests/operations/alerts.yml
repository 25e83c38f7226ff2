# For `promtool test rules`. Each alert fires for the store in trouble, and not for the one beside it.
rule_files: [../../examples/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'packlog_failing{store="good"}', values: 0x120}
      - {series: 'packlog_failing{store="bad"}', values: 1x120}
      - {series: 'packlog_waiting{store="good"}', values: 5x20 0x100}
      - {series: 'packlog_waiting{store="bad"}', values: 5x120}
      - {series: 'packlog_survives{store="good"}', values: 1x70 0x25 1x25}
      - {series: 'packlog_survives{store="bad"}', values: 0x120}
      - {series: 'packlog_unsound{store="good"}', values: 130-1x120}
      - {series: 'packlog_unsound{store="bad"}', values: 4x120}
      - {series: 'packlog_oldest_move_seconds{store="good"}', values: 600x120}
      - {series: 'packlog_oldest_move_seconds{store="bad"}', values: 0+60x120}
      - {series: 'packlog_failed_moves_total{store="good"}', values: 0+1x120}
      - {series: 'packlog_failed_moves_total{store="bad"}', values: 0+1x120}
      - {series: 'packlog_moves_total{store="good"}', values: 0+9x120}
      - {series: 'packlog_moves_total{store="bad"}', values: 0x120}
      - {series: 'packlog_stalled_drains{store="good"}', values: 0x87 1x2 0x30}
      - {series: 'packlog_stalled_drains{store="bad"}', values: 1x120}
      - {series: 'packlog_memory_bytes{instance="good"}', values: 50x120}
      - {series: 'packlog_memory_bytes{instance="bad"}', values: 95x120}
      - {series: 'packlog_memory_limit_bytes{instance="good"}', values: 100x120}
      - {series: 'packlog_memory_limit_bytes{instance="bad"}', values: 100x120}
      - {series: 'up{job="packlog", instance="good"}', values: 1x120}
      - {series: 'up{job="packlog", instance="bad"}', values: 1x60 0x60}
    alert_rule_test:
      - eval_time: 90m
        alertname: PacklogServerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: packlog, instance: bad}
            exp_annotations:
              summary: "Prometheus gets no metrics from packlog bad. No other alert of it can fire."
      - eval_time: 90m
        alertname: PacklogMemoryLow
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: "bad is near its --memory-limit, and will soon refuse to grow."
      - eval_time: 90m
        alertname: PacklogDrainStalled
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "A drain of bad has stalled. `packlog why --bin HOST` names the item that stays."
      - eval_time: 90m
        alertname: PacklogStoreFailing
        exp_alerts:
          - exp_labels: {severity: critical, store: bad}
            exp_annotations:
              summary: "The log of bad is damaged or cannot be written. The server's log says which."
      - eval_time: 90m
        alertname: PacklogItemsWaiting
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "Items of bad find no host. `packlog why KEY` tells what is in the way."
      - eval_time: 90m
        alertname: PacklogHostsUnsound
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "Hosts of bad stay overfull or break a rule. `packlog hosts` marks them."
      - eval_time: 90m
        alertname: PacklogMoveStuck
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "A move of bad has been in flight for an hour. See whether its controller runs."
      - eval_time: 90m
        alertname: PacklogMovesFailing
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "Most moves of bad fail. See the controller's log."
      - eval_time: 90m
        alertname: PacklogNoRoomForALoss
        exp_alerts:
          - exp_labels: {severity: warning, store: bad}
            exp_annotations:
              summary: "bad would not survive the loss that it is to. `packlog size` names the weakest."
