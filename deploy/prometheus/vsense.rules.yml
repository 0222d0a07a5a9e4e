groups:
  - name: vsense
    rules:
      - alert: VsenseDown
        expr: up{job="vsense"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."

      - alert: VsenseStructureOffline
        expr: vsense_online == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.structure }} is not loaded, or not connected to the broker."

      # Raise the 120 s for a structure whose hop is longer.
      - alert: VsenseEstimatesStale
        expr: time() - vsense_last_estimate_timestamp_seconds > 120
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.structure }} has had no estimate for five minutes."

      - alert: VsenseInputUnused
        expr: vsense_input_unused == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Input reaches {{ $labels.structure }} and gives no estimate: {{ $labels.reason }}. /readyz and the log say more."

      - alert: VsenseSensorFault
        expr: avg_over_time(vsense_flag{flag=~"gravity_mismatch|sensors_disagree|cancelling_load|held_samples"}[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The sensors of {{ $labels.structure }} look faulty: {{ $labels.flag }}."

      - alert: VsenseSensorExcluded
        expr: avg_over_time(vsense_channel_excluded[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.structure }} is doing without the channel {{ $labels.channel }}."

      - alert: VsenseHighMisfit
        expr: avg_over_time(vsense_flag{flag="high_misfit"}[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The model of {{ $labels.structure }} does not explain its readings."

      # The daemon has seen it in two periods already.
      - alert: VsenseModelMismatch
        expr: vsense_mode_mismatch == 1
        labels: {severity: warning}
        annotations:
          summary: "Mode {{ $labels.mode }} of {{ $labels.structure }} has left its model's frequency. Inspect the structure, then calibrate."

      - alert: VsenseBacklog
        expr: vsense_queued_windows + vsense_unconfirmed_estimates >= 16
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.structure }} is not keeping up with its input."

      # Only for a box that has had a GPU. Set `device: cpu` where one was removed on purpose.
      - alert: VsenseCpuFallback
        expr: vsense_device_info{platform="cpu",requested="auto"} and on (instance) max_over_time(vsense_device_info{platform="gpu"}[30d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The daemon at {{ $labels.instance }} had a GPU, and now solves on the CPU."

      - alert: VsenseDataAtRisk
        expr: increase(vsense_refused_publishes_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The broker refuses messages of {{ $labels.structure }}."

      - alert: VsenseJournalUnwritable
        expr: vsense_journal_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.structure }} is full or read-only, so it gives no results. Its input waits with the broker."

      - alert: VsenseJournalDamaged
        expr: vsense_damaged_journals > 0
        labels: {severity: critical}
        annotations:
          summary: "A damaged journal of {{ $labels.structure }} was set aside, and its totals may be lost. The log says what to do."

      # The second half is for a loss that is found at start-up, before the first scrape.
      - alert: VsenseSessionLost
        expr: increase(vsense_lost_sessions_total[1h]) > 0 or (vsense_lost_sessions_total > 0 unless vsense_lost_sessions_total offset 1h)
        labels: {severity: warning}
        annotations:
          summary: "The broker lost the queue of {{ $labels.structure }}."

      - alert: VsenseTwoDaemons
        expr: increase(vsense_takeovers_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Two daemons serve {{ $labels.structure }}."

      - alert: VsenseReloadRefused
        expr: vsense_config_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The daemon at {{ $labels.instance }} runs an old config, as the new one is wrong."

  # A limit has its own hysteresis, so its alerts do not wait.
  - name: vsense-structure
    rules:
      - alert: VsenseLimitAlarm
        expr: vsense_limit_level == 2
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.limit }} of {{ $labels.structure }} is at its alarm level."

      - alert: VsenseLimitWarning
        expr: vsense_limit_level == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.limit }} of {{ $labels.structure }} is at its warning level."

      - alert: VsenseLimitUnknown
        expr: vsense_limit_unknown == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "There are no data to judge {{ $labels.limit }} of {{ $labels.structure }} by."

      - alert: VsenseLifeUsedUp
        expr: vsense_fatigue_damage_ratio{part="total"} >= 1
        labels: {severity: critical}
        annotations:
          summary: "The fatigue life at {{ $labels.gauge }} of {{ $labels.structure }} is used up."

      - alert: VsenseTimeSkipped
        expr: delta(vsense_fatigue_time_seconds{kind="skipped"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Data for a time that is counted already reaches {{ $labels.structure }}. Check the sensors' clocks."

      - alert: VsenseSimulatedData
        expr: delta(vsense_fatigue_time_seconds{kind="simulated"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Simulated data reaches {{ $labels.structure }}, whose totals are real. Stop the simulator."
