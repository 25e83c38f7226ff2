# Keeps `packlog apply` running in a cluster. Apply rights.yaml first.
# Build the image from the Containerfile beside this, push it, and put its name below.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: packlog
  namespace: packlog
spec:
  replicas: 1
  selector:
    matchLabels: { app: packlog }
  template:
    metadata:
      labels: { app: packlog }
      annotations:
        # So that it does not evict itself in the middle of a round.
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
    spec:
      serviceAccountName: packlog
      # It uses the time to uncordon the nodes that it has not finished.
      terminationGracePeriodSeconds: 60
      containers:
        - name: packlog
          image: registry.example/packlog:0.4.0
          args: [apply, --yes, --every, 10m, --headroom, 10%, --http, "0.0.0.0:8080"]
          ports:
            - { name: metrics, containerPort: 8080 }
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
          resources:
            # Give it about 100Mi more for each 10,000 pods.
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            seccompProfile: { type: RuntimeDefault }
