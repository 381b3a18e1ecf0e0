# A network of stations, shared between three pods. It needs Kubernetes 1.28 or later; see docs/scaling.md.
#   kubectl create secret generic phasemend --from-file=pull-password --from-file=push-password
#   kubectl apply -f config/kubernetes/phasemend.yaml

apiVersion: v1
kind: ConfigMap
metadata:
  name: phasemend
data:
  # Each stream pulls from one caster and pushes to another, so no client needs to know which pod has it.
  # The ntripc:// output is for clients in the cluster, at POD.phasemend:2101.
  stations.toml: |
    [repair]
    motion = "static"

    [streams.ROOF]
    in = "ntrip://user:{env:PULL_PASSWORD}@raw.example.org/ROOF"
    out = ["ntrips://:{env:PUSH_PASSWORD}@mended.example.org/ROOF", "ntripc://0.0.0.0:2101/ROOF"]

    [streams.MAST]
    in = "ntrip://user:{env:PULL_PASSWORD}@raw.example.org/MAST"
    out = ["ntrips://:{env:PUSH_PASSWORD}@mended.example.org/MAST", "ntripc://0.0.0.0:2101/MAST"]

    [streams.PIER]
    in = "ntrip://user:{env:PULL_PASSWORD}@raw.example.org/PIER"
    out = ["ntrips://:{env:PUSH_PASSWORD}@mended.example.org/PIER", "ntripc://0.0.0.0:2101/PIER"]
---
apiVersion: v1
kind: Service
metadata:
  name: phasemend
spec:
  clusterIP: None  # each pod has other mounts, so connections can't be spread between them
  selector:
    app.kubernetes.io/name: phasemend
  ports:
    - { name: ntrip, port: 2101 }
    - { name: http, port: 8210 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: phasemend
spec:
  replicas: 3  # change PHASEMEND_REPLICAS with it
  serviceName: phasemend
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: phasemend
  template:
    metadata:
      labels:
        app.kubernetes.io/name: phasemend
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would be named PHASEMEND_*, as the settings are
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: phasemend
          image: registry.example.org/phasemend:0.1.0  # build the Dockerfile, and push it to your registry
          args: [serve]
          env:
            - { name: PHASEMEND_CONFIG, value: /etc/phasemend/stations.toml }
            - { name: PHASEMEND_STATE, value: /state }
            - { name: PHASEMEND_HTTP, value: "0.0.0.0:8210" }
            - { name: PHASEMEND_REPLICAS, value: "3" }
            - name: PHASEMEND_REPLICA
              valueFrom:
                fieldRef: { fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']" }
            - name: PULL_PASSWORD
              valueFrom:
                secretKeyRef: { name: phasemend, key: pull-password }
            - name: PUSH_PASSWORD
              valueFrom:
                secretKeyRef: { name: phasemend, key: push-password }
          ports:
            - { name: ntrip, containerPort: 2101 }
            - { name: http, containerPort: 8210 }
          # HTTP starts last, so /livez also shows that every port is bound. /healthz would let one silent
          # receiver take all of the pod's streams out of service.
          startupProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /livez, port: http }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /livez, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # For about 200 stations. Their epochs come in one burst a second, which a CPU limit would stretch.
          resources:
            requests: { cpu: 500m, memory: 768Mi }
            limits: { memory: 1536Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/phasemend, readOnly: true }
            - { name: state, mountPath: /state }
      volumes:
        - name: settings
          configMap: { name: phasemend }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
