# Each alert is quiet at one time, and fires at a later one.
rule_files: [../../deploy/prometheus/vsense.rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="vsense",instance="box"}', values: 1x10 0x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: VsenseDown}
      - eval_time: 14m
        alertname: VsenseDown
        exp_alerts:
          - exp_labels: {job: vsense, instance: box, severity: critical}
            exp_annotations: {summary: "The daemon at box does not answer."}

  - interval: 1m
    input_series:
      - {series: 'vsense_online{structure="p"}', values: 1x10 0x20}
    alert_rule_test:
      - {eval_time: 15m, alertname: VsenseStructureOffline}
      - eval_time: 22m
        alertname: VsenseStructureOffline
        exp_alerts:
          - exp_labels: {structure: p, severity: critical}
            exp_annotations: {summary: "p is not loaded, or not connected to the broker."}

  - interval: 1m
    input_series:
      - {series: 'vsense_last_estimate_timestamp_seconds{structure="p"}', values: 0+60x10 600x20}
    alert_rule_test:
      - {eval_time: 12m, alertname: VsenseEstimatesStale}
      - eval_time: 17m
        alertname: VsenseEstimatesStale
        exp_alerts:
          - exp_labels: {structure: p, severity: critical}
            exp_annotations: {summary: "p has had no estimate for five minutes."}

  - interval: 1m
    input_series:
      - {series: 'vsense_channel_excluded{structure="p",channel="a1.z"}', values: 0 1 0x8 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseSensorExcluded}
      - eval_time: 20m
        alertname: VsenseSensorExcluded
        exp_alerts:
          - exp_labels: {structure: p, channel: a1.z, severity: warning}
            exp_annotations: {summary: "p is doing without the channel a1.z."}

  - interval: 1m
    input_series:
      - {series: 'vsense_flag{structure="p",flag="high_misfit"}', values: 0 1 0x8 1x20}
      - {series: 'vsense_flag{structure="p",flag="gaps"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseHighMisfit}
      - eval_time: 20m
        alertname: VsenseHighMisfit
        exp_alerts:
          - exp_labels: {structure: p, flag: high_misfit, severity: warning}
            exp_annotations: {summary: "The model of p does not explain its readings."}

  - interval: 1m
    input_series:
      - {series: 'vsense_mode_mismatch{structure="p",mode="1"}', values: 0x30}
      - {series: 'vsense_mode_mismatch{structure="p",mode="3"}', values: 0x10 1x9 0x9}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseModelMismatch}
      - eval_time: 12m
        alertname: VsenseModelMismatch
        exp_alerts:
          - exp_labels: {structure: p, mode: "3", severity: warning}
            exp_annotations: {summary: "Mode 3 of p has left its model's frequency. Inspect the structure, then calibrate."}
      - {eval_time: 23m, alertname: VsenseModelMismatch}

  - interval: 1m
    input_series:
      - {series: 'vsense_queued_windows{structure="p"}', values: 0 32 0x8 32x20}
      - {series: 'vsense_unconfirmed_estimates{structure="p"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseBacklog}
      - eval_time: 20m
        alertname: VsenseBacklog
        exp_alerts:
          - exp_labels: {structure: p, severity: warning}
            exp_annotations: {summary: "p is not keeping up with its input."}

  - interval: 1m
    input_series:
      - {series: 'vsense_device_info{instance="box",requested="auto",platform="gpu"}', values: 1x10}
      - {series: 'vsense_device_info{instance="box",requested="auto",platform="cpu"}', values: _x11 1x20}
      - {series: 'vsense_device_info{instance="no-gpu",requested="auto",platform="cpu"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseCpuFallback}
      - eval_time: 20m
        alertname: VsenseCpuFallback
        exp_alerts:
          - exp_labels: {instance: box, requested: auto, platform: cpu, severity: warning}
            exp_annotations: {summary: "The daemon at box had a GPU, and now solves on the CPU."}

  - interval: 1m
    input_series:
      - {series: 'vsense_refused_publishes_total{structure="p"}', values: 0x10 5x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseDataAtRisk}
      - eval_time: 12m
        alertname: VsenseDataAtRisk
        exp_alerts:
          - exp_labels: {structure: p, severity: warning}
            exp_annotations: {summary: "The broker refuses messages of p."}

  - interval: 1m
    input_series:
      - {series: 'vsense_journal_writable{structure="p"}', values: 1x10 0x20}
      - {series: 'vsense_damaged_journals{structure="p"}', values: 0x10 1x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: VsenseJournalUnwritable}
      - eval_time: 13m
        alertname: VsenseJournalUnwritable
        exp_alerts:
          - exp_labels: {structure: p, severity: critical}
            exp_annotations: {summary: "The disk of p is full or read-only, so it gives no results. Its input waits with the broker."}
      - {eval_time: 10m, alertname: VsenseJournalDamaged}
      - eval_time: 11m
        alertname: VsenseJournalDamaged
        exp_alerts:
          - exp_labels: {structure: p, severity: critical}
            exp_annotations: {summary: "A damaged journal of p was set aside, and its totals may be lost. The log says what to do."}

  - interval: 1m
    input_series:
      - {series: 'vsense_lost_sessions_total{structure="p"}', values: _x11 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseSessionLost}
      - eval_time: 12m
        alertname: VsenseSessionLost
        exp_alerts:
          - exp_labels: {structure: p, severity: warning}
            exp_annotations: {summary: "The broker lost the queue of p."}

  - interval: 1m
    input_series:
      - {series: 'vsense_takeovers_total{structure="p"}', values: 0x10 1+1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseTwoDaemons}
      - eval_time: 12m
        alertname: VsenseTwoDaemons
        exp_alerts:
          - exp_labels: {structure: p, severity: critical}
            exp_annotations: {summary: "Two daemons serve p."}

  - interval: 1m
    input_series:
      - {series: 'vsense_config_reload_successful{instance="box"}', values: 1x10 0x20}
    alert_rule_test:
      - {eval_time: 12m, alertname: VsenseReloadRefused}
      - eval_time: 20m
        alertname: VsenseReloadRefused
        exp_alerts:
          - exp_labels: {instance: box, severity: warning}
            exp_annotations: {summary: "The daemon at box runs an old config, as the new one is wrong."}

  - interval: 1m
    input_series:
      - {series: 'vsense_input_unused{structure="p",reason="too_short"}', values: 0 1 0x8 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseInputUnused}
      - eval_time: 14m
        alertname: VsenseInputUnused
        exp_alerts:
          - exp_labels: {structure: p, reason: too_short, severity: critical}
            exp_annotations: {summary: "Input reaches p and gives no estimate: too_short. /readyz and the log say more."}

  - interval: 1m
    input_series:
      - {series: 'vsense_flag{structure="p",flag="gravity_mismatch"}', values: 0 1 0x8 1x20}
      - {series: 'vsense_flag{structure="p",flag="unsteady"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseSensorFault}
      - eval_time: 20m
        alertname: VsenseSensorFault
        exp_alerts:
          - exp_labels: {structure: p, flag: gravity_mismatch, severity: warning}
            exp_annotations: {summary: "The sensors of p look faulty: gravity_mismatch."}
