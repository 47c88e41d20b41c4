{{- if and .Values.policy .Values.existingPolicyConfigMap }}
{{- fail "give policy or existingPolicyConfigMap, not both" }}
{{- end }}
{{- if not .Values.existingPolicyConfigMap -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "relmon.policy" . }}
  labels:
    {{- include "relmon.labels" . | nindent 4 }}
data:
  {{- dict "policy.toml" .Values.policy | toYaml | nindent 2 }}
{{- end }}
