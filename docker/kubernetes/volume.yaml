apiVersion: v1
kind: PersistentVolume
metadata:
  name: fabwatch-registry
spec:
  capacity: { storage: 50Gi }
  accessModes: [ReadWriteMany]
  persistentVolumeReclaimPolicy: Retain
  storageClassName: ""
  mountOptions:
    - nfsvers=4.1
    - hard
    - lookupcache=positive # or a replica can take a minute to see a promotion
    - actimeo=1 # or it can list versions and jobs as they were a minute ago
  nfs:
    server: nfs.example.com
    path: /exports/fabwatch # owned by 10001:10001
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fabwatch-registry
spec:
  accessModes: [ReadWriteMany]
  storageClassName: ""
  volumeName: fabwatch-registry
  resources:
    requests: { storage: 50Gi }
