apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fabwatch
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: fabwatch }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { fabwatch-client: "true" }
      ports:
        - { port: grpc }
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports:
        - { port: metrics }
  egress: [] # a replica calls nobody; it is the node that mounts the volume
