{{- if and .Values.tokens.existingSecret (or .Values.tokens.write .Values.tokens.read) }}
{{- fail "give tokens.existingSecret or the tokens themselves, not both" }}
{{- end }}
{{- if not .Values.tokens.existingSecret -}}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "relmon.tokens" .)).data | default dict -}}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "relmon.tokens" . }}
  labels:
    {{- include "relmon.labels" . | nindent 4 }}
data:
  {{- range $name := list "write" "read" }}
  {{ $name }}: {{ coalesce (get $.Values.tokens $name | b64enc) (get $kept $name) (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
{{- end }}
