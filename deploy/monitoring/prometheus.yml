# Scrapes a controller and an agent on this machine. Without TLS, start both with --allow prometheus=viewer,
# or with whichever user runs Prometheus. docs/monitoring.md has the lines for TLS.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # List every controller, and no load balancer: each speaks only for itself.
  - job_name: trunkline-controller
    static_configs:
      - targets: ["127.0.0.1:7461"]

  - job_name: trunkline-agent
    static_configs:
      - targets: ["127.0.0.1:7462"]
