apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: fabwatch
spec:
  jobLabel: app.kubernetes.io/name # job="fabwatch", as the rules expect
  selector:
    matchLabels: { app.kubernetes.io/name: fabwatch }
  endpoints:
    - { port: metrics, path: /metrics, interval: 15s }
