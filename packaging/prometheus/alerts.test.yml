# Tests of alerts.yml. In each, the servers a and b are in trouble, and the others are not.
# A series has a value for each minute: `0+2x3` is 0 2 4 6, and `1x3` is 1 1 1 1.

rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a server that stays down, but not one missed scrape or another job
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="memlark"}', values: 1 0x5}
      - {series: 'up{instance="blip", job="memlark"}', values: 1 1 0 1x3}
      - {series: 'up{instance="other", job="node"}', values: 0x6}
    alert_rule_test:
      - {alertname: MemlarkDown, eval_time: 1m, exp_alerts: []}
      - alertname: MemlarkDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, job: memlark}
            exp_annotations: {summary: "a does not answer."}

  - name: a load that does not end
    interval: 1m
    input_series:
      - {series: 'memcached_up{instance="a"}', values: 0x15}
      - {series: 'memcached_up{instance="quick"}', values: 0x5 1x9}
    alert_rule_test:
      - {alertname: MemlarkStillLoading, eval_time: 5m, exp_alerts: []}
      - alertname: MemlarkStillLoading
        eval_time: 11m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a has refused clients for 10 minutes. It may still be loading saved items."}

  - name: restarts in a loop, but not one upgrade
    interval: 1m
    input_series:
      - {series: 'memcached_uptime_seconds{instance="a"}', values: 900 5 65 5 65 5 65}
      - {series: 'memcached_uptime_seconds{instance="upgraded"}', values: 900 5+60x5}
    alert_rule_test:
      - alertname: MemlarkRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a has restarted 3 times in 30 minutes."}

  - name: disks that fail, even on and off, until they recover
    interval: 1m
    input_series:
      - {series: 'memlark_refusing_writes{instance="a"}', values: 0 1 0 1 0x9}
      - {series: 'memlark_refusing_writes{instance="well"}', values: 0x12}
      - {series: 'memlark_flash_failing{instance="a"}', values: 0 1 0 1 0x9}
      - {series: 'memlark_flash_failing{instance="well"}', values: 0x12}
      - {series: 'memlark_flash_read_errors_total{instance="a"}', values: 0 0 1x20}
      - {series: 'memlark_flash_read_errors_total{instance="long-ago"}', values: 7x22}
    alert_rule_test:
      - alertname: MemlarkRefusingWrites
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a cannot write its journal, and refuses writes."}
      - {alertname: MemlarkRefusingWrites, eval_time: 8m, exp_alerts: []}
      - alertname: MemlarkFlashFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a cannot write or read flash, and loses items."}
      - {alertname: MemlarkFlashFailing, eval_time: 8m, exp_alerts: []}
      - alertname: MemlarkFlashReadErrors
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a has lost values that it could not read from flash."}
      - {alertname: MemlarkFlashReadErrors, eval_time: 20m, exp_alerts: []}

  - name: connections that are refused, or not accepted
    interval: 1m
    input_series:
      - {series: 'memcached_connections_rejected_total{instance="a"}', values: 0 0 4x10}
      - {series: 'memcached_connections_listener_disabled_total{instance="b"}', values: 0 0 1x10}
      - {series: 'memcached_connections_rejected_total{instance="reset"}', values: 9 9 0x10}
    alert_rule_test:
      - alertname: MemlarkRefusingConnections
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a turns new connections away."}
          - exp_labels: {instance: b, severity: critical}
            exp_annotations: {summary: "b turns new connections away."}
      - {alertname: MemlarkRefusingConnections, eval_time: 10m, exp_alerts: []}

  - name: connections that stay near the limit
    interval: 1m
    input_series:
      - {series: 'memcached_current_connections{instance="a"}', values: 950x9}
      - {series: 'memcached_max_connections{instance="a"}', values: 1000x9}
      - {series: 'memcached_current_connections{instance="roomy"}', values: 950x9}
      - {series: 'memcached_max_connections{instance="roomy"}', values: 4000x9}
    alert_rule_test:
      - {alertname: MemlarkConnectionsNearLimit, eval_time: 4m, exp_alerts: []}
      - alertname: MemlarkConnectionsNearLimit
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a has 95% of the connections that -c allows."}

  - name: memory that runs out, for items or for buffers
    interval: 1m
    input_series:
      - {series: 'memcached_item_no_memory_total{instance="a"}', values: 0+3x9}
      - {series: 'memcached_item_no_memory_total{instance="well"}', values: 0x9}
      - {series: 'memlark_buffer_waiters{instance="a"}', values: 2x9}
      - {series: 'memlark_buffer_waiters{instance="brief"}', values: 0x4 9 9 0x2}
    alert_rule_test:
      - alertname: MemlarkOutOfMemory
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a refuses writes for lack of memory."}
      - alertname: MemlarkWaitingForBuffers
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "Connections to a wait for buffer memory."}

  - name: the same CPU time on two threads and on eight
    interval: 1m
    input_series:
      - {series: 'memcached_process_user_cpu_seconds_total{instance="a"}', values: 0+36x30}
      - {series: 'memcached_process_system_cpu_seconds_total{instance="a"}', values: 0+72x30}
      - {series: 'memlark_threads{instance="a"}', values: 2x30}
      - {series: 'memcached_process_user_cpu_seconds_total{instance="wide"}', values: 0+36x30}
      - {series: 'memcached_process_system_cpu_seconds_total{instance="wide"}', values: 0+72x30}
      - {series: 'memlark_threads{instance="wide"}', values: 8x30}
    alert_rule_test:
      - {alertname: MemlarkBusy, eval_time: 10m, exp_alerts: []}
      - alertname: MemlarkBusy
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a uses 90% of the CPU that its threads can."}

  - name: evictions of young items, but not of old ones or of none
    interval: 1m
    input_series:
      - {series: 'memlark_evicted_idle_seconds_total{instance="a"}', values: 0+1920x30}
      - {series: 'memcached_items_evicted_total{instance="a"}', values: 0+60x30}
      - {series: 'memlark_evicted_idle_seconds_total{instance="old"}', values: 0+216000x30}
      - {series: 'memcached_items_evicted_total{instance="old"}', values: 0+60x30}
      - {series: 'memlark_evicted_idle_seconds_total{instance="none"}', values: 0x30}
      - {series: 'memcached_items_evicted_total{instance="none"}', values: 0x30}
    alert_rule_test:
      - {alertname: MemlarkEvictingYoungItems, eval_time: 10m, exp_alerts: []}
      - alertname: MemlarkEvictingYoungItems
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a evicts items 32s after their last use."}

  - name: a hit ratio that memory would raise, and one that it would not
    interval: 1m
    input_series:
      - {series: 'memlark_sizing_hit_ratio{instance="a", factor="1"}', values: 0.5x70}
      - {series: 'memlark_sizing_hit_ratio{instance="a", factor="2"}', values: 0.75x70}
      - {series: 'memlark_sizing_hit_ratio{instance="flat", factor="1"}', values: 0.5x70}
      - {series: 'memlark_sizing_hit_ratio{instance="flat", factor="2"}', values: 0.52x70}
    alert_rule_test:
      - {alertname: MemlarkMoreMemoryWouldHelp, eval_time: 30m, exp_alerts: []}
      - alertname: MemlarkMoreMemoryWouldHelp
        eval_time: 65m
        exp_alerts:
          - exp_labels: {instance: a, severity: info}
            exp_annotations: {summary: "With twice the memory, 25% of all reads on a would turn from misses into hits."}

  - name: clients that keep failing, but not one slip
    interval: 1m
    input_series:
      - {series: 'memcached_item_too_large_total{instance="a"}', values: 0+1x30}
      - {series: 'memcached_item_too_large_total{instance="once"}', values: 0x9 20x20}
      - {series: 'memlark_bad_requests_total{instance="a"}', values: 0+1x30}
      - {series: 'memlark_bad_requests_total{instance="once"}', values: 0x9 20x20}
      - {series: 'memlark_auth_errors_total{instance="a"}', values: 0+1x30}
      - {series: 'memlark_auth_errors_total{instance="once"}', values: 0x9 20x20}
      - {series: 'memlark_tls_handshake_errors_total{instance="a"}', values: 0+1x30}
      - {series: 'memlark_tls_handshake_errors_total{instance="once"}', values: 0x9 20x20}
      - {series: 'memlark_tls_protocol_errors_total{instance="b"}', values: 0+1x30}
    alert_rule_test:
      - alertname: MemlarkValuesTooLarge
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a keeps refusing values that are larger than -I."}
      - alertname: MemlarkBadRequests
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a keeps getting unknown or malformed requests."}
      - alertname: MemlarkFailedLogins
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "Logins to a keep failing."}
      - alertname: MemlarkTlsErrors
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "TLS connections to a keep failing."}
          - exp_labels: {instance: b, severity: warning}
            exp_annotations: {summary: "TLS connections to b keep failing."}
