# Ships a tag once the monitor says that it is ready in staging.
name: Release
on:
  push:
    tags: ["*"]
permissions:
  contents: read
jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 130
    container:
      image: registry.example.com/relmon:0.1.0
      # The runner writes to folders that it mounts as its own user.
      options: --user 1001
    steps:
      - run: relmon gate checkout "$GITHUB_REF_NAME" --stage staging --wait 2h --fail-fast
        env:
          RELMON_URL: ${{ vars.RELMON_URL }}
          RELMON_READ_TOKEN: ${{ secrets.RELMON_READ_TOKEN }}
  ship:
    needs: gate
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: ./deploy.sh production "$GITHUB_REF_NAME"
