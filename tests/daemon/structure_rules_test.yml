# Each alert is quiet at one time, and fires at a later one.
rule_files: [../../deploy/prometheus/vsense.rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'vsense_limit_level{structure="p",limit="toe"}', values: 1x10 2x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseLimitAlarm}
      - eval_time: 11m
        alertname: VsenseLimitAlarm
        exp_alerts:
          - exp_labels: {structure: p, limit: toe, severity: critical}
            exp_annotations: {summary: "toe of p is at its alarm level."}

  - interval: 1m
    input_series:
      - {series: 'vsense_limit_level{structure="p",limit="toe"}', values: 0x5 2x4 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseLimitWarning}
      - eval_time: 11m
        alertname: VsenseLimitWarning
        exp_alerts:
          - exp_labels: {structure: p, limit: toe, severity: warning}
            exp_annotations: {summary: "toe of p is at its warning level."}

  - interval: 1m
    input_series:
      - {series: 'vsense_limit_unknown{structure="p",limit="toe"}', values: 0x10 1x30}
    alert_rule_test:
      - {eval_time: 20m, alertname: VsenseLimitUnknown}
      - eval_time: 27m
        alertname: VsenseLimitUnknown
        exp_alerts:
          - exp_labels: {structure: p, limit: toe, severity: warning}
            exp_annotations: {summary: "There are no data to judge toe of p by."}

  - interval: 1m
    input_series:
      - {series: 'vsense_fatigue_damage_ratio{structure="p",gauge="toe",part="total"}', values: 0.99x10 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseLifeUsedUp}
      - eval_time: 11m
        alertname: VsenseLifeUsedUp
        exp_alerts:
          - exp_labels: {structure: p, gauge: toe, part: total, severity: critical}
            exp_annotations: {summary: "The fatigue life at toe of p is used up."}

  - interval: 1m
    input_series:
      - {series: 'vsense_fatigue_time_seconds{structure="p",kind="skipped"}', values: 8x10 12x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseTimeSkipped}
      - eval_time: 12m
        alertname: VsenseTimeSkipped
        exp_alerts:
          - exp_labels: {structure: p, kind: skipped, severity: warning}
            exp_annotations: {summary: "Data for a time that is counted already reaches p. Check the sensors' clocks."}

  - interval: 1m
    input_series:
      - {series: 'vsense_fatigue_time_seconds{structure="p",kind="simulated"}', values: 8x10 12x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: VsenseSimulatedData}
      - eval_time: 12m
        alertname: VsenseSimulatedData
        exp_alerts:
          - exp_labels: {structure: p, kind: simulated, severity: warning}
            exp_annotations: {summary: "Simulated data reaches p, whose totals are real. Stop the simulator."}
