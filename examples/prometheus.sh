#!/bin/sh
# Runs Prometheus for docs/tutorial-canary.md: the one on PATH, or else Debian's, unpacked into .cache/.
set -e
examples=$(cd "$(dirname "$0")" && pwd)
program=$(cd "$examples/.." && python -c 'from tests.support.prometheus import program; print(program("prometheus"))')
exec "$program" --config.file="$examples/prometheus.yml" --web.listen-address=127.0.0.1:9490 \
  --storage.tsdb.path=prometheus-data
