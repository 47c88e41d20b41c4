# Ships a tag once the monitor says that it is ready in staging.
# Set RELMON_URL and RELMON_READ_TOKEN as CI/CD variables.
workflow:
  rules:
    - if: $CI_COMMIT_TAG

gate:
  image:
    name: registry.example.com/relmon:0.1.0
    entrypoint: [""]
  timeout: 130m
  variables:
    GIT_STRATEGY: none
  script:
    - relmon gate checkout "$CI_COMMIT_TAG" --stage staging --wait 2h --fail-fast

ship:
  stage: deploy
  needs: [gate]
  script:
    - ./deploy.sh production "$CI_COMMIT_TAG"
