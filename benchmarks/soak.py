"""Puts Kafka workers on three brokers through many faults: nothing may be lost, doubled or falsely shipped.

    python -m benchmarks.soak [--faults 300] [--seed 1] [--only kill_controller,freeze] [--keep FOLDER]

It exits 1 at the first difference from what `analyze` gives for the events sent, or if a trap was shipped.
"""

import argparse
import signal
import sys
import tempfile
import time
from contextlib import nullcontext
from itertools import cycle, islice
from pathlib import Path

from tests.runtime.kafka.harness import Harness
from tests.support.kafka_cluster import Cluster


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", help=f"These kinds in turn, with commas: {', '.join(Harness.FAULTS)}")
    parser.add_argument("--keep", metavar="FOLDER", help="A new folder, to keep the logs and the topics in.")
    options, began = parser.parse_args(), time.monotonic()
    only = options.only.split(",") if options.only else []
    if unknown := set(only) - set(Harness.FAULTS):
        parser.error(f"there is no fault {min(unknown)!r}")
    # So that the brokers and the workers are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    def say(text: str) -> None:
        print(f"{time.monotonic() - began:6.0f} s  {text}", flush=True)

    place = nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory()
    with place as folder, Cluster(Path(folder).resolve()) as cluster:
        say("three brokers are up")
        harness = Harness(cluster, Path(folder).resolve(), options.seed, say)
        outcome = harness.run(list(islice(cycle(only), options.faults)) or harness.plan(options.faults))
    for name, count in sorted(outcome.faults.items()):
        print(f"{name:20} {count:3} times, {outcome.seconds[name] / count:4.1f} s each")
    print(f"{outcome.faults.total()} faults and {outcome.events:,} events: lost 0, doubled 0")
    print(
        f"{outcome.traps} traps, half of them canaries, looked at {outcome.looks:,} times: "
        f"{len(outcome.false_ships)} shipped {sorted(outcome.false_ships) or ''}"
    )
    print(f"{outcome.sound_canaries_shipped} of the {outcome.traps // 2} sound canaries were shipped")
    print(f"{outcome.exits} times a worker exited, since Faust would not stop, and was started again")
    return 1 if outcome.false_ships or outcome.exits else 0


if __name__ == "__main__":
    sys.exit(main())
