{{- if .Values.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "relmon.name" $ }}-dashboard-{{ base $path | trimSuffix ".json" }}
  {{- with $.Values.dashboards.namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "relmon.labelsWith" (list $ $.Values.dashboards.labels) | nindent 4 }}
  {{- with $.Values.dashboards.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  {{- /* Grafana's sidecar puts the files of every ConfigMap in one folder. */}}
  relmon-{{ base $path }}: {{ $.Files.Get $path | toJson }}
{{- else }}
{{- fail "files/dashboards must be a link to grafana/dashboards" }}
{{- end }}
{{- end }}
