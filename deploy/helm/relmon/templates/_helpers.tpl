{{/* Short enough for the longest suffix, -dashboard-release, within 63 characters. */}}
{{- define "relmon.name" -}}
{{- $name := ternary .Release.Name (printf "%s-relmon" .Release.Name) (contains "relmon" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 45 | trimSuffix "-" -}}
{{- end }}

{{- define "relmon.selector" -}}
{{- $usual := dict "app.kubernetes.io/name" "relmon" "app.kubernetes.io/instance" .Release.Name -}}
{{- .Values.selectorLabels | default $usual | toYaml -}}
{{- end }}

{{- define "relmon.labels" -}}
{{ include "relmon.selector" . }}
{{- if not .Values.selectorLabels }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}
{{- end }}

{{/* The labels, and the user's own: include "relmon.labelsWith" (list $ .Values.dashboards.labels) */}}
{{- define "relmon.labelsWith" -}}
{{- $labels := include "relmon.labels" (first .) | fromYaml -}}
{{- range $name, $value := last . }}
{{- $_ := set $labels $name (toString $value) -}}
{{- end }}
{{- toYaml $labels -}}
{{- end }}

{{- define "relmon.tokens" -}}
{{- .Values.tokens.existingSecret | default (printf "%s-tokens" (include "relmon.name" .)) -}}
{{- end }}

{{- define "relmon.policy" -}}
{{- .Values.existingPolicyConfigMap | default (printf "%s-policy" (include "relmon.name" .)) -}}
{{- end }}
