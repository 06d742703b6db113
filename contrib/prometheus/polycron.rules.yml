# Alert rules for polycron's metrics. Name this file under rule_files in prometheus.yml, and scrape
# the daemon's --http address as the job "polycron". polycron has already waited as long as each
# job's keys say, so `for` only bridges a reload or a restart.
groups:
  - name: polycron
    rules:
      - alert: PolycronDown
        expr: up{job="polycron"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "polycron on {{ $labels.instance }} does not answer, so its jobs may not run"

      - alert: PolycronJobFailing
        expr: polycron_job_health{health="failing"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job_name }} on {{ $labels.instance }} is failing"

      - alert: PolycronJobStuck
        expr: polycron_job_health{health="stuck"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job_name }} on {{ $labels.instance }} is stuck"

      - alert: PolycronJobOverdue
        expr: polycron_job_health{health="overdue"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job_name }} on {{ $labels.instance }} is overdue"

      - alert: PolycronJobBroken
        expr: polycron_job_health{health="broken"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job_name }} on {{ $labels.instance }} has an error in its file"

      - alert: PolycronAlertsUndelivered
        expr: polycron_alerts_undelivered > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "polycron on {{ $labels.instance }} cannot deliver its own alerts"

      - alert: PolycronInTrouble
        expr: polycron_troubles > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "polycron on {{ $labels.instance }} needs attention; run polycron health there"
