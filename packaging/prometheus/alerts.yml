# Prometheus alert rules for Memlark. docs/monitoring.md says what to do about each.
# After a change, run: promtool test rules alerts.test.yml

groups:
  - name: memlark-availability
    rules:
      - alert: MemlarkDown
        # Put the name of your scrape job here.
        expr: up{job=~"memlark|memcached"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: MemlarkStillLoading
        expr: memcached_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has refused clients for 10 minutes. It may still be loading saved items."

      - alert: MemlarkRestarting
        expr: resets(memcached_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."

  - name: memlark-disks
    rules:
      - alert: MemlarkRefusingWrites
        # A disk that is nearly full takes some writes and refuses others.
        expr: max_over_time(memlark_refusing_writes[2m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal, and refuses writes."

      - alert: MemlarkFlashFailing
        expr: max_over_time(memlark_flash_failing[2m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write or read flash, and loses items."

      - alert: MemlarkFlashReadErrors
        expr: increase(memlark_flash_read_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost values that it could not read from flash."

  - name: memlark-limits
    rules:
      - alert: MemlarkRefusingConnections
        expr: >
          increase(memcached_connections_rejected_total[5m]) > 0
          or increase(memcached_connections_listener_disabled_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns new connections away."

      - alert: MemlarkConnectionsNearLimit
        expr: memcached_current_connections / memcached_max_connections >= 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of the connections that -c allows."

      - alert: MemlarkOutOfMemory
        expr: increase(memcached_item_no_memory_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses writes for lack of memory."

      - alert: MemlarkWaitingForBuffers
        expr: memlark_buffer_waiters > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Connections to {{ $labels.instance }} wait for buffer memory."

      - alert: MemlarkBusy
        expr: >
          (rate(memcached_process_user_cpu_seconds_total[5m])
          + rate(memcached_process_system_cpu_seconds_total[5m])) / memlark_threads > 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of the CPU that its threads can."

  - name: memlark-size
    rules:
      - alert: MemlarkEvictingYoungItems
        # Set the 60 seconds to the time that your application needs an unused item to last.
        expr: >
          rate(memlark_evicted_idle_seconds_total[5m]) / rate(memcached_items_evicted_total[5m]) < 60
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} evicts items {{ $value | humanizeDuration }} after their last use."

      - alert: MemlarkMoreMemoryWouldHelp
        expr: >
          memlark_sizing_hit_ratio{factor="2"}
          - ignoring (factor) memlark_sizing_hit_ratio{factor="1"} > 0.1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "With twice the memory, {{ $value | humanizePercentage }} of all reads on {{ $labels.instance }} would turn from misses into hits."

  # These wait for longer than their range, so that one slip by one client wakes nobody.
  - name: memlark-clients
    rules:
      - alert: MemlarkValuesTooLarge
        expr: increase(memcached_item_too_large_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing values that are larger than -I."

      - alert: MemlarkBadRequests
        expr: increase(memlark_bad_requests_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps getting unknown or malformed requests."

      - alert: MemlarkFailedLogins
        expr: increase(memlark_auth_errors_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Logins to {{ $labels.instance }} keep failing."

      - alert: MemlarkTlsErrors
        expr: >
          increase(memlark_tls_handshake_errors_total[10m]) > 0
          or increase(memlark_tls_protocol_errors_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "TLS connections to {{ $labels.instance }} keep failing."
