# The image that you built from the Dockerfile. The tag defaults to the chart's appVersion.
image:
  repository: relmon
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The text of the policy file: --set-file policy=policy.toml. A change restarts the pods.
policy: ""
# Or a ConfigMap of your own, with the key policy.toml.
existingPolicyConfigMap: ""

tokens:
  # A Secret with the keys write and read. Give one if you render the chart with no cluster, as Argo CD does.
  existingSecret: ""
  # Otherwise the chart makes the Secret. A token that is left empty is made up once, and kept in upgrades.
  write: ""
  read: ""
  # With false, anyone who can reach the Service can read verdicts and metrics.
  protectReads: true

kafka:
  # HOST:PORT, with commas between. With none, one monitor runs on its embedded store.
  brokers: ""
  replicas: 2
  topics: [relmon-events]
  group: relmon
  # RELMON_KAFKA_* variables, without that prefix: {TLS: true, PASSWORD_FILE: /etc/relmon/kafka/password}
  settings: {}
  # A Secret whose keys become the files in /etc/relmon/kafka.
  existingSecret: ""

# The embedded store's volume. It outlives `helm uninstall`.
persistence:
  existingClaim: ""
  size: 5Gi
  storageClass: ""

# These two need the Prometheus Operator, and the labels that your Prometheus selects by.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for each dashboard, with the label that Grafana's sidecar looks for.
dashboards:
  enabled: false
  namespace: ""
  labels: {grafana_dashboard: "1"}
  annotations: {}

service:
  type: ClusterIP
  port: 9480
  annotations: {}
# For a cluster whose pods have IPv6 addresses.
ipv6: false

# For MSK's IAM, annotate it with the role.
serviceAccount:
  create: false
  name: ""
  annotations: {}

startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 60
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 15
  timeoutSeconds: 5
  failureThreshold: 4
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5

resources:
  requests: {cpu: 500m, memory: 512Mi}
  limits: {memory: 2Gi}
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}

# As in a pod's specification. The secrets of feeds go in env or envFrom.
env: []
envFrom: []
volumes: []
volumeMounts: []
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []

# Keep "relmon" in it: the alert for a monitor that is down looks for that in the name of the job.
fullnameOverride: ""
# In place of Helm's usual labels. {app.kubernetes.io/name: relmon} matches the plain manifests.
selectorLabels: {}
