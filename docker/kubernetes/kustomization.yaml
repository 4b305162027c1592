# A base: docs/deployment.md shows the overlay that gives it your images, NFS export, tokens and certificate.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fabwatch
labels:
  - pairs: { app.kubernetes.io/name: fabwatch }
resources:
  - namespace.yaml
  - volume.yaml
  - secret.yaml
  - scoring.yaml
  - training.yaml
  - network-policy.yaml
  - service-monitor.yaml
  - alerts.yaml
