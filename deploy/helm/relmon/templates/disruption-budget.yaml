{{- if .Values.kafka.brokers -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "relmon.name" . }}
  labels:
    {{- include "relmon.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "relmon.selector" . | nindent 6 }}
{{- end }}
