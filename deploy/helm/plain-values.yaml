# The values with which the chart gives the manifests in ../kubernetes.
kafka: {brokers: "kafka.kafka:9092"}
existingPolicyConfigMap: relmon-policy
tokens: {existingSecret: relmon-tokens}
serviceMonitor: {enabled: true}
prometheusRule: {enabled: true}
# A Deployment's selector cannot change once it is applied.
selectorLabels: {app.kubernetes.io/name: relmon}
