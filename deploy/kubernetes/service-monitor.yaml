# Rendered from the chart in ../helm/relmon by `make generate`.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: relmon
  labels:
    app.kubernetes.io/name: relmon
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: relmon
  endpoints:
    - port: http
      path: /metrics
      interval: 15s
      # If Prometheus adds a `release` label of its own, as Helm charts may, the monitor's must win.
      honorLabels: true
      authorization:
        credentials: {name: "relmon-tokens", key: read}
