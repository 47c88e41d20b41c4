# Advances a canary only while the monitor says "ship". Rolls it back on "stop", or after 4 hours of "wait".
apiVersion: flagger.app/v1beta1
kind: Canary
metadata:
  name: checkout
spec:
  targetRef: {apiVersion: apps/v1, kind: Deployment, name: checkout}
  service:
    port: 8080
  analysis:
    interval: 1m
    # Each interval without "ship" is one failed check.
    threshold: 240
    maxWeight: 30
    stepWeight: 10
    webhooks:
      - name: relmon-ready
        # Unlike confirm-promotion, this type counts failed checks and puts the reason in the Canary's events.
        type: rollout
        url: http://relmon.relmon:9480/api/v1/gate/flagger
        timeout: 20s
        metadata: &release
          product: checkout
          # Flagger sends no version. Change this together with the image, or it asks about the last release.
          release: "4.2.0"
          stage: canary
          # Flux fills this in from a Secret (postBuild.substituteFrom). Leave it out if there is no read token.
          token: ${RELMON_READ_TOKEN}
      - name: relmon-stop
        type: rollback
        url: http://relmon.relmon:9480/api/v1/gate/flagger/rollback
        timeout: 20s
        metadata: *release
