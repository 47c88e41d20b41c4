# For docs/tutorial-canary.md: the shipped alert rules, on a faster beat than a real Prometheus needs.
global:
  scrape_interval: 5s
  evaluation_interval: 2s

rule_files:
  - ../deploy/prometheus/rules.yml

scrape_configs:
  - job_name: relmon
    static_configs:
      - targets: [127.0.0.1:9480]
