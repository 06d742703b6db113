# For `promtool test rules`.
rule_files: [polycron.rules.yml]
tests:
  - name: each kind of bad health fires for its job alone, and ends with the recovery
    interval: 1m
    input_series:
      - series: polycron_job_health{instance="a",job_name="dump",health="failing"}
        values: 1x9 stale
      - series: polycron_job_health{instance="a",job_name="dump",health="ok"}
        values: _x10 1x9
      - series: polycron_job_health{instance="a",job_name="sync",health="stuck"}
        values: 1x9 0x9
      - series: polycron_job_health{instance="a",job_name="scrub",health="overdue"}
        values: 1x19
      - series: polycron_job_health{instance="a",job_name="typo",health="broken"}
        values: 1x19
      - series: polycron_job_health{instance="a",job_name="mended",health="broken"}
        values: 0x5 1x2 0x10
      - series: polycron_job_health{instance="a",job_name="paused",health="off"}
        values: 1x19
    alert_rule_test:
      - eval_time: 8m
        alertname: PolycronJobFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job_name: dump, health: failing}
            exp_annotations: {summary: dump on a is failing}
      - eval_time: 8m
        alertname: PolycronJobStuck
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job_name: sync, health: stuck}
            exp_annotations: {summary: sync on a is stuck}
      - eval_time: 8m
        alertname: PolycronJobOverdue
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job_name: scrub, health: overdue}
            exp_annotations: {summary: scrub on a is overdue}
      - eval_time: 8m
        alertname: PolycronJobBroken
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, job_name: typo, health: broken}
            exp_annotations: {summary: typo on a has an error in its file}
      - {eval_time: 11m, alertname: PolycronJobFailing, exp_alerts: []}
      - {eval_time: 11m, alertname: PolycronJobStuck, exp_alerts: []}

  - name: a daemon that stays away or cannot alert fires, but a restart does not
    interval: 1m
    input_series:
      - series: up{job="polycron",instance="gone"}
        values: 1 0x20
      - series: up{job="polycron",instance="restarted"}
        values: 1x15 0x1 1x5
      - series: up{job="node",instance="other"}
        values: 0x20
      - series: polycron_alerts_undelivered{instance="mute"}
        values: 0 2x20
      - series: polycron_alerts_undelivered{instance="hiccup"}
        values: 0x15 1x2 0x5
      - series: polycron_troubles{instance="full"}
        values: 0 1x20
    alert_rule_test:
      - eval_time: 17m
        alertname: PolycronDown
        exp_alerts:
          - exp_labels: {severity: critical, job: polycron, instance: gone}
            exp_annotations: {summary: "polycron on gone does not answer, so its jobs may not run"}
      - eval_time: 17m
        alertname: PolycronAlertsUndelivered
        exp_alerts:
          - exp_labels: {severity: warning, instance: mute}
            exp_annotations: {summary: polycron on mute cannot deliver its own alerts}
      - eval_time: 17m
        alertname: PolycronInTrouble
        exp_alerts:
          - exp_labels: {severity: warning, instance: full}
            exp_annotations: {summary: polycron on full needs attention; run polycron health there}
