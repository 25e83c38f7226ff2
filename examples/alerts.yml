# Alerting rules for Prometheus. Name this file under `rule_files`, and fit the times to your moves.
groups:
  - name: packlog
    rules:
      # Put the name of your scrape job in place of "packlog".
      - alert: PacklogServerDown
        expr: up{job="packlog"} == 0 or absent(up{job="packlog"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus gets no metrics from packlog {{ $labels.instance }}. No other alert of it can fire."
      - alert: PacklogStoreFailing
        expr: packlog_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The log of {{ $labels.store }} is damaged or cannot be written. The server's log says which."
      - alert: PacklogMemoryLow
        expr: packlog_memory_bytes > 0.9 * packlog_memory_limit_bytes
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its --memory-limit, and will soon refuse to grow."
      - alert: PacklogItemsWaiting
        expr: packlog_waiting > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Items of {{ $labels.store }} find no host. `packlog why KEY` tells what is in the way."
      # A report may leave hosts unsound, and mending them takes some moves.
      - alert: PacklogHostsUnsound
        expr: packlog_unsound > 0 and packlog_unsound >= packlog_unsound offset 30m
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Hosts of {{ $labels.store }} stay overfull or break a rule. `packlog hosts` marks them."
      - alert: PacklogNoRoomForALoss
        expr: packlog_survives == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.store }} would not survive the loss that it is to. `packlog size` names the weakest."
      - alert: PacklogMoveStuck
        expr: packlog_oldest_move_seconds > 3600
        labels: {severity: warning}
        annotations:
          summary: "A move of {{ $labels.store }} has been in flight for an hour. See whether its controller runs."
      - alert: PacklogDrainStalled
        expr: packlog_stalled_drains > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A drain of {{ $labels.store }} has stalled. `packlog why --bin HOST` names the item that stays."
      # One item that will not move is tried three times, which is no news.
      - alert: PacklogMovesFailing
        expr: increase(packlog_failed_moves_total[1h]) > 10 and increase(packlog_failed_moves_total[1h]) > increase(packlog_moves_total[1h])
        labels: {severity: warning}
        annotations:
          summary: "Most moves of {{ $labels.store }} fail. See the controller's log."
