# Three nodes that keep their items through a restart. Clients spread the keys over
# memlark-0.memlark, memlark-1.memlark and memlark-2.memlark, port 11211.
apiVersion: v1
kind: Service
metadata:
  name: memlark
spec:
  clusterIP: None
  # A pod's name must resolve while it loads its items, or clients and --cluster-nodes drop the
  # node and move its keys to the others.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: memlark
  ports:
    - name: memcache
      port: 11211
    - name: http
      port: 9150
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: memlark
spec:
  serviceName: memlark
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: memlark
  template:
    metadata:
      labels:
        app.kubernetes.io/name: memlark
    spec:
      # The time to save the items.
      terminationGracePeriodSeconds: 300
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 11211
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: memlark
          # Put the name under which you pushed the image here.
          image: registry.example/memlark:0.1.0
          args:
            - --memory-limit=1024
            - --threads=2
            - --memory-file=/var/lib/memlark/cache
            - --http=*:9150
          ports:
            - name: memcache
              containerPort: 11211
            - name: http
              containerPort: 9150
          resources:
            requests:
              cpu: 500m
              memory: 1200Mi
            limits:
              memory: 1200Mi
          # /healthz fails while saved items load. The other probes wait for this one.
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 1
            failureThreshold: 300
          readinessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 5
          livenessProbe:
            exec:
              command: [memlark-health]
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /var/lib/memlark
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 3Gi
