{{- if .Values.prometheusRule.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "relmon.name" . }}
  labels:
    {{- include "relmon.labelsWith" (list . .Values.prometheusRule.labels) | nindent 4 }}
spec:
  {{- $groups := (.Files.Get "files/rules.yml" | fromYaml).groups }}
  groups:
    {{- required "files/rules.yml must be a link to deploy/prometheus/rules.yml" $groups | toYaml | nindent 4 }}
{{- end }}
