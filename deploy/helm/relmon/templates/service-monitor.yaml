{{- if .Values.serviceMonitor.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "relmon.name" . }}
  labels:
    {{- include "relmon.labelsWith" (list . .Values.serviceMonitor.labels) | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "relmon.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      # If Prometheus adds a `release` label of its own, as Helm charts may, the monitor's must win.
      honorLabels: true
      {{- if .Values.tokens.protectReads }}
      authorization:
        credentials: {name: {{ include "relmon.tokens" . | quote }}, key: read}
      {{- end }}
{{- end }}
