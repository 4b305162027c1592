#!/bin/sh
# Prints rules.yml as a PrometheusRule, which kustomize cannot make from it.
set -eu
cat <<'END'
# Generated: sh docker/prometheus/wrap-rules.sh > docker/kubernetes/alerts.yaml
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: fabwatch
spec:
END
sed 's/^./  &/' "$(dirname "$0")/rules.yml"
