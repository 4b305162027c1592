apiVersion: v1
kind: Namespace
metadata:
  name: fabwatch
  labels:
    pod-security.kubernetes.io/enforce: restricted
