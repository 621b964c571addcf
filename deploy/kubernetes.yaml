# One pod an array, all behind one proxy. Subscribers connect to tcp://doa-tracks:5556 for tracks,
# and to tcp://doa-positions:5570 for positions.
# For another array, add its config and its pose to the ConfigMap and raise the StatefulSet's replicas.
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamdoa
data:
  streamdoa-0.toml: |
    stream = "kitchen"
    input = "tcp://kitchen.example:5555"
    array = "respeaker-usb"
  streamdoa-1.toml: |
    stream = "hall"
    input = "tcp://hall.example:5555"
    array = "uma-8"
  poses.csv: |
    stream,x,y,z,rotation_deg
    kitchen,0.5,0.5,1.0,0
    hall,4.5,0.5,1.0,90
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamdoa
spec:
  replicas: 2
  serviceName: doa-streams
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: stream }
  template:
    metadata:
      labels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: stream }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 5
      containers:
        - name: streamdoa
          image: streamdoa:0.1.0
          args: [run]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - { name: STREAMDOA_CONFIG, value: "/etc/streamdoa/$(POD_NAME).toml" }
            - { name: STREAMDOA_PUBLISH, value: "tcp://doa-tracks:5557" }
            - { name: STREAMDOA_PUBLISH_CONNECT, value: "true" }
            - { name: STREAMDOA_HTTP, value: "0.0.0.0:8080" }
            - { name: STREAMDOA_LOG_FORMAT, value: json }
          ports:
            - { name: http, containerPort: 8080 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          # No CPU limit: throttling would add latency.
          resources:
            requests: { cpu: 100m, memory: 300Mi }
            limits: { memory: 1Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /etc/streamdoa, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: streamdoa }
        - name: scratch
          emptyDir: { medium: Memory, sizeLimit: 64Mi }
---
# Names each pod, for its live page: http://streamdoa-0.doa-streams:8080/
apiVersion: v1
kind: Service
metadata:
  name: doa-streams
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: stream }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamdoa-proxy
spec:
  # Exactly one: a subscriber gets only the streams that dialled the same proxy.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: proxy }
  template:
    metadata:
      labels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: proxy }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 5
      containers:
        - name: proxy
          image: streamdoa:0.1.0
          args: [proxy, --collect, "tcp://0.0.0.0:5557", --publish, "tcp://0.0.0.0:5556"]
          ports:
            - { name: publish, containerPort: 5556 }
            - { name: collect, containerPort: 5557 }
          readinessProbe:
            tcpSocket: { port: publish }
          resources:
            requests: { cpu: 50m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
---
apiVersion: v1
kind: Service
metadata:
  name: doa-tracks
spec:
  selector: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: proxy }
  ports:
    - { name: publish, port: 5556, targetPort: publish }
    - { name: collect, port: 5557, targetPort: collect }
---
# Only the stream pods may feed the proxy. Any pod of the namespace may subscribe.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: streamdoa-proxy
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: proxy }
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: stream }
      ports: [{ port: collect }]
    - from:
        - podSelector: {}
      ports: [{ port: publish }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamdoa-locate
spec:
  # Exactly one: a second would give the same sources other ids.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: locate }
  template:
    metadata:
      labels: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: locate }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 5
      containers:
        - name: locate
          image: streamdoa:0.1.0
          args: [locate, "tcp://doa-tracks:5556"]
          env:
            - { name: STREAMDOA_POSES, value: /etc/streamdoa/poses.csv }
            - { name: STREAMDOA_PUBLISH, value: "tcp://0.0.0.0:5570" }
            - { name: STREAMDOA_HTTP, value: "0.0.0.0:8080" }
            - { name: STREAMDOA_LOG_FORMAT, value: json }
          ports:
            - { name: publish, containerPort: 5570 }
            - { name: http, containerPort: 8080 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /etc/streamdoa, readOnly: true }
      volumes:
        - name: config
          configMap: { name: streamdoa }
---
# Reachable also while too few arrays run, since the status and the page then say why.
apiVersion: v1
kind: Service
metadata:
  name: doa-positions
spec:
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: streamdoa, app.kubernetes.io/component: locate }
  ports:
    - { name: publish, port: 5570, targetPort: publish }
    - { name: http, port: 8080, targetPort: http }
