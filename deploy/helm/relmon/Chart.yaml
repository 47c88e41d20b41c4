apiVersion: v2
name: relmon
description: A release-readiness monitor, embedded or as Kafka workers
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
