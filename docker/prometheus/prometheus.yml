global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: fabwatch
    static_configs:
      - targets: ["training:9464", "scoring:9464"]
