{{- $kafka := .Values.kafka -}}
{{- if and (not $kafka.brokers) (or $kafka.settings $kafka.existingSecret) }}
{{- fail "kafka.settings and kafka.existingSecret need kafka.brokers" }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "relmon.name" . }}
  labels:
    {{- include "relmon.labels" . | nindent 4 }}
spec:
  {{- if $kafka.brokers }}
  replicas: {{ $kafka.replicas }}
  # The defaults, spelt out so that a change to the embedded runtime can remove them.
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 25%, maxUnavailable: 25%}}
  {{- else }}
  # Two monitors must never share one store.
  replicas: 1
  strategy: {type: Recreate}
  {{- end }}
  selector:
    matchLabels:
      {{- include "relmon.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "relmon.labelsWith" (list . .Values.podLabels) | nindent 8 }}
      {{- $annotations := deepCopy .Values.podAnnotations }}
      {{- with print .Values.policy .Values.tokens.write .Values.tokens.read }}
      {{- $_ := set $annotations "checksum/settings" (sha256sum .) }}
      {{- end }}
      {{- with $annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- if or .Values.serviceAccount.create .Values.serviceAccount.name }}
      serviceAccountName: {{ .Values.serviceAccount.name | default (include "relmon.name" .) | quote }}
      {{- end }}
      automountServiceAccountToken: false
      # Service links would set RELMON_* variables, which the monitor reads as its own settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $name := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with get $.Values $name }}
      {{ $name }}:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      containers:
        - name: relmon
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve]
          env:
            - {name: RELMON_CONFIG, value: /etc/relmon/policy/policy.toml}
            - {name: RELMON_WRITE_TOKEN_FILE, value: /etc/relmon/tokens/write}
            {{- if .Values.tokens.protectReads }}
            - {name: RELMON_READ_TOKEN_FILE, value: /etc/relmon/tokens/read}
            {{- end }}
            {{- if .Values.ipv6 }}
            - {name: RELMON_LISTEN, value: "[::]:9480"}
            {{- end }}
            {{- if $kafka.brokers }}
            - {name: RELMON_KAFKA, value: {{ quote $kafka.brokers }}}
            - {name: RELMON_TOPIC, value: {{ join " " $kafka.topics | quote }}}
            - {name: RELMON_GROUP, value: {{ quote $kafka.group }}}
            {{- range $name, $value := $kafka.settings }}
            - {name: RELMON_KAFKA_{{ trimPrefix "RELMON_KAFKA_" $name }}, value: {{ toString $value | replace "$" "$$" | toJson }}}
            {{- end }}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: RELMON_ADVERTISE, value: "http://{{ ternary "[$(POD_IP)]" "$(POD_IP)" .Values.ipv6 }}:9480"}
            {{- end }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: http, containerPort: 9480}
          {{- range $name := list "envFrom" "startupProbe" "livenessProbe" "readinessProbe" "resources" }}
          {{- with get $.Values $name }}
          {{ $name }}:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- end }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: policy, mountPath: /etc/relmon/policy, readOnly: true}
            - {name: tokens, mountPath: /etc/relmon/tokens, readOnly: true}
            {{- if $kafka.existingSecret }}
            - {name: kafka, mountPath: /etc/relmon/kafka, readOnly: true}
            {{- end }}
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            {{- with .Values.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - {name: policy, configMap: {name: {{ include "relmon.policy" . | quote }}}}
        - {name: tokens, secret: {secretName: {{ include "relmon.tokens" . | quote }}}}
        {{- with $kafka.existingSecret }}
        - {name: kafka, secret: {secretName: {{ quote . }}}}
        {{- end }}
        {{- if $kafka.brokers }}
        # A worker's state is in Kafka.
        - {name: data, emptyDir: {}}
        {{- else }}
        - name: data
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "relmon.name" .) | quote }}
        {{- end }}
        - {name: tmp, emptyDir: {}}
        {{- with .Values.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
