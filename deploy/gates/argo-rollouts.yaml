# Holds a canary at 10% until the monitor says "ship". Aborts it on "stop", or after a day with no decision.
# Needs Argo Rollouts 1.8.
apiVersion: argoproj.io/v1alpha1
kind: AnalysisTemplate
metadata:
  name: relmon-ready
spec:
  args:
    - name: product
    - name: release
    - name: stage
      value: default
    - name: token
      valueFrom:
        secretKeyRef: {name: relmon-tokens, key: read}
  metrics:
    - name: ready
      interval: 1m
      count: 1440
      # "Not ready" is no failure, but a reason to wait.
      failureLimit: -1
      consecutiveSuccessLimit: 2
      # Argo retries an error every 10 s, whatever the interval. So 15 minutes with no monitor abort the rollout.
      consecutiveErrorLimit: 90
      successCondition: result.ready == true
      provider:
        web:
          url: http://relmon.relmon:9480/api/v1/gate?product={{args.product}}&release={{args.release}}&stage={{args.stage}}
          headers:
            - {key: Authorization, value: "Bearer {{args.token}}"}
          timeoutSeconds: 20
          # The whole answer, so that the reason shows in the AnalysisRun.
          jsonPath: "{$}"
---
# Runs beside all steps, since a fault may first show at a higher weight.
apiVersion: argoproj.io/v1alpha1
kind: AnalysisTemplate
metadata:
  name: relmon-stop
spec:
  args:
    - name: product
    - name: release
    - name: stage
      value: default
    - name: token
      valueFrom:
        secretKeyRef: {name: relmon-tokens, key: read}
  metrics:
    - name: stop
      interval: 30s
      failureCondition: result.advice == "stop"
      failureLimit: 0
      consecutiveErrorLimit: 90
      provider:
        web:
          url: http://relmon.relmon:9480/api/v1/gate?product={{args.product}}&release={{args.release}}&stage={{args.stage}}
          headers:
            - {key: Authorization, value: "Bearer {{args.token}}"}
          timeoutSeconds: 20
          jsonPath: "{$}"
---
apiVersion: argoproj.io/v1alpha1
kind: Rollout
metadata:
  name: checkout
spec:
  replicas: 10
  selector:
    matchLabels: {app: checkout}
  template:
    metadata:
      labels:
        app: checkout
        # Change it together with the image: it names the release to the gate.
        version: "4.2.0"
    spec:
      containers:
        - name: checkout
          image: registry.example.com/checkout:4.2.0
  strategy:
    canary:
      analysis:
        templates:
          - templateName: relmon-stop
        args:
          - {name: product, value: checkout}
          - {name: stage, value: canary}
          - name: release
            valueFrom:
              fieldRef: {fieldPath: spec.template.metadata.labels.version}
      steps:
        - setWeight: 10
        - analysis:
            templates:
              - templateName: relmon-ready
            args:
              - {name: product, value: checkout}
              - {name: stage, value: canary}
              - name: release
                valueFrom:
                  fieldRef: {fieldPath: spec.template.metadata.labels.version}
