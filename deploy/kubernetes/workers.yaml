# Rendered from the chart in ../helm/relmon by `make generate`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: relmon
  labels:
    app.kubernetes.io/name: relmon
spec:
  replicas: 2
  # The defaults, spelt out so that a change to the embedded runtime can remove them.
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 25%, maxUnavailable: 25%}}
  selector:
    matchLabels:
      app.kubernetes.io/name: relmon
  template:
    metadata:
      labels:
        app.kubernetes.io/name: relmon
    spec:
      automountServiceAccountToken: false
      # Service links would set RELMON_* variables, which the monitor reads as its own settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        fsGroup: 10001
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: relmon
          image: "relmon:0.1.0"
          imagePullPolicy: IfNotPresent
          args: [serve]
          env:
            - {name: RELMON_CONFIG, value: /etc/relmon/policy/policy.toml}
            - {name: RELMON_WRITE_TOKEN_FILE, value: /etc/relmon/tokens/write}
            - {name: RELMON_READ_TOKEN_FILE, value: /etc/relmon/tokens/read}
            - {name: RELMON_KAFKA, value: "kafka.kafka:9092"}
            - {name: RELMON_TOPIC, value: "relmon-events"}
            - {name: RELMON_GROUP, value: "relmon"}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: RELMON_ADVERTISE, value: "http://$(POD_IP):9480"}
          ports:
            - {name: http, containerPort: 9480}
          startupProbe:
            failureThreshold: 60
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            failureThreshold: 4
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 500m
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: policy, mountPath: /etc/relmon/policy, readOnly: true}
            - {name: tokens, mountPath: /etc/relmon/tokens, readOnly: true}
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: policy, configMap: {name: "relmon-policy"}}
        - {name: tokens, secret: {secretName: "relmon-tokens"}}
        # A worker's state is in Kafka.
        - {name: data, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: relmon
  labels:
    app.kubernetes.io/name: relmon
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: relmon
  ports:
    - {name: http, port: 9480, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: relmon
  labels:
    app.kubernetes.io/name: relmon
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: relmon
