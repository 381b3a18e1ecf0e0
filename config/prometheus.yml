# Prometheus on the same host as phasemend:
#   prometheus --config.file config/prometheus.yml
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [prometheus-alerts.yml]

scrape_configs:
  - job_name: phasemend
    static_configs:
      - targets: ["127.0.0.1:8210"]
