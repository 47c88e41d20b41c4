"""Memory over 200,000 releases of one product, each retired soon after it began.

python -m benchmarks.short_lived [--kafka] [--releases N]
"""

import argparse
import re
import time
from pathlib import Path

import orjson

from benchmarks.scale import cpu_seconds, peak_memory, restart, running
from tests.support.monitor import eventually

AT_ONCE = 500


def life(number, start):
    """A minute of use, a failure, and the end. One release in 500 ships first, and so is judged."""
    names = {"product": "shop", "release": f"build-{number}"}
    at = start + 60 * number
    shipped = [{"type": "release", "time": at + 59, "state": "shipped"}] if number % 500 == 0 else []
    events = [
        {"type": "exposure", "id": "use", "start": at, "time": at + 58, "amount": 1000},
        {"type": "failure", "id": "crash", "time": at + 30, "fault": f"fault-{number % 7}"},
        *shipped,
        {"type": "release", "time": at + 60, "state": "retired"},
    ]
    return [event | names for event in events]


def send(monitor, events):
    """Again after a 503, as a sender should."""
    eventually(lambda: monitor.post(orjson.dumps(events)).status == 202, 300)


def wait_until_counted(monitor, number):
    """Kafka takes events faster than a worker folds them, so the sender waits for the worker."""
    if number % (4 * AT_ONCE) == 4 * AT_ONCE - 1:
        eventually(
            lambda: monitor.releases(
                product="shop", release=f"build-{number}", stage="default", view="summary"
            ),
            300,
        )


def figure(monitor, name):
    return int(float(re.search(rf"^{name} (\S+)$", monitor.get("/metrics").text, re.MULTILINE)[1]))


def resident_megabytes(monitor):
    return (
        int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{monitor.process.pid}/status").read_text())[1]) / 1024
    )


def check(monitor, start, releases):
    """The first release is still readable, and counts a resent id once. None was refused."""
    send(monitor, life(0, start))
    [first] = eventually(lambda: monitor.releases(product="shop", release="build-0", view="summary"))
    assert (first["failures"], first["exposure"]) == (1, 1000), first
    assert figure(monitor, "relmon_events_refused_total") == 0
    eventually(lambda: figure(monitor, "relmon_releases_held") == releases, 300)


def main(on_kafka, releases):
    start = time.time() - 60 * releases - 3600
    with running(on_kafka) as monitor:
        began = time.time()
        for first in range(0, releases, AT_ONCE):
            send(monitor, [one for n in range(first, first + AT_ONCE) for one in life(n, start)])
            wait_until_counted(monitor, first + AT_ONCE - 1)
            if (sent := first + AT_ONCE) % (releases // 8) == 0:
                in_memory = figure(monitor, "relmon_releases_held") - figure(
                    monitor, "relmon_releases_unloaded"
                )
                print(
                    f"{sent:,} releases, {in_memory:,} in memory: {resident_megabytes(monitor):.0f} MB",
                    flush=True,
                )
        check(monitor, start, releases)
        print(
            f"{time.time() - began:.0f} s, {cpu_seconds(monitor):.0f} s of CPU, peak {peak_memory(monitor)}"
        )
        took = restart(monitor)
        check(monitor, start, releases)
        print(
            f"after kill -9: {took:.0f} s, {cpu_seconds(monitor):.0f} s of CPU, peak {peak_memory(monitor)}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kafka", action="store_true", help="run a worker on a local broker")
    parser.add_argument("--releases", type=int, default=200_000, help="a multiple of 4,000")
    arguments = parser.parse_args()
    main(arguments.kafka, arguments.releases)
