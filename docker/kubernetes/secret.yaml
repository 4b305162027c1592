# Empty on purpose: no replica starts until an overlay replaces it, so there is no default token to forget.
apiVersion: v1
kind: Secret
metadata:
  name: fabwatch
type: Opaque
data:
  tokens: ""
  tls.crt: ""
  tls.key: ""
