"""The monitor at size: latency with 10,000 releases, memory over ten million events, and assessing.

python -m benchmarks.scale latency [--kafka]
python -m benchmarks.scale memory [--kafka]
python -m benchmarks.scale assessment
"""

import argparse
import random
import re
import tempfile
import threading
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import orjson

from monitor.assessment.estimates.estimate import estimate
from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.assessment.offline import fold
from monitor.assessment.verdict.decide import decide
from monitor.events import Failure, validate
from monitor.policy import Config
from monitor.reliability import History
from tests.support.events import T0, history_events
from tests.support.monitor import Monitor, eventually, relmon

HELD, CHANGING, RATE, SECONDS = 10_000, 200, 5000, 120
PRODUCTS = 10
LIVE = [(f"product-{n % PRODUCTS}", f"live-{n}") for n in range(CHANGING)]


@contextmanager
def running(on_kafka, more_policy=""):
    with ExitStack() as stack:
        folder, flags = Path(stack.enter_context(tempfile.TemporaryDirectory())), []
        if on_kafka:
            from tests.support.kafka import Broker

            flags = ["--kafka", stack.enter_context(Broker(folder / "broker")).address]
        yield stack.enter_context(
            Monitor(folder / "monitor", *flags, policy=f"mtbf = 1e5\nrepeat_mtbf = 10\n{more_policy}")
        )


def peak_memory(monitor):
    """Megabytes: the worker's peak, and that of the process that fits."""
    tasks = Path(f"/proc/{monitor.process.pid}/task").iterdir()
    children = [pid for task in tasks for pid in (task / "children").read_text().split()]
    texts = (Path(f"/proc/{pid}/status").read_text() for pid in (monitor.process.pid, *children))
    return " + ".join(f"{int(re.search(r'VmHWM:.*?([0-9]+)', text)[1]) / 1024:.0f}" for text in texts) + " MB"


def cpu_seconds(monitor):
    return sum(map(int, Path(f"/proc/{monitor.process.pid}/stat").read_text().split()[13:15])) / 100


def pair(rng, product, release, number, at, width):
    """An exposure report and a failure. A few faults repeat much, and new ones come ever more rarely."""
    names = {"product": product, "release": release, "id": f"{number:016x}", "time": at}
    return [
        {"type": "exposure", "start": at - width, "amount": 100} | names,
        {"type": "failure", "fault": f"fault-{int(rng.paretovariate(0.6))}"} | names,
    ]


def latency(on_kafka):
    """Each changing release is compared with a shipped one, and gets a critical fault at some moment."""
    rng = random.Random(0)
    with running(on_kafka) as monitor:
        load_fleet(monitor, rng)
        sent, stop = defaultdict(list), threading.Event()
        delays = {name: [] for name in ("verdict", "totals", "other figures", "fits", "a scrape")}
        watchers = [
            threading.Thread(target=watch, args=(monitor, sent, stop, delays))
            for watch in (watch_metrics, watch_fits)
        ]
        for watcher in watchers:
            watcher.start()
        cpu, began = cpu_seconds(monitor), time.time()
        critical = stream(monitor, rng, sent)
        cpu, seconds = cpu_seconds(monitor) - cpu, time.time() - began
        stop.set()
        for watcher in watchers:
            watcher.join()
        delays["verdict"] = [stopped_at(monitor, *name) - due for name, due in critical.items()]
        compared = sum(one["baseline_release"] is not None for one in monitor.releases(view="summary"))
        rate = 2 * sum(map(len, sent.values())) / seconds
        print(f"{HELD:,} releases, {CHANGING} changing, {compared} compared, {rate:,.0f} events a second")
        for name, values in delays.items():
            median, high = np.quantile(values, [0.5, 0.99])
            print(f"  {name}: median {median:.2f} s, 99th percentile {high:.2f} s")
        print(f"  the worker's CPU: {cpu / seconds:.0%} of a core")
        print(f"  peak memory {peak_memory(monitor)}")
        print(f"  restart after kill -9: {restart(monitor):.1f} s")


def load_fleet(monitor, rng):
    """The releases that stand still, and how long their verdicts take, and then all their figures."""
    for first in range(0, HELD - CHANGING, 100):
        names = [(f"product-{n % 200}", f"held-{n}") for n in range(first, first + 100)]
        events = [one for name in names for k in range(20) for one in pair(rng, *name, k, T0 + 60 * k, 60)]
        monitor.send(orjson.dumps(events))
    began = time.time()
    eventually(lambda: verdicts(monitor) == {"not_ready": HELD - CHANGING}, 300)
    print(f"after loading: a fleet view with every verdict in {time.time() - began:.1f} s", end=", ")
    while any("worked out" in (one["mtbf"]["reason"] or "") for one in monitor.releases(view="summary")):
        time.sleep(4)
    print(f"every figure in {time.time() - began:.0f} s")
    # The changing releases are the latest at the first scrape, so it is they that get every metric.
    facts = [{"type": "release", "product": product, "release": name} for product, name in LIVE]
    monitor.send([fact | {"time": time.time() - 1} for fact in facts[PRODUCTS:]])
    monitor.send([fact | {"time": time.time() - 2, "state": "shipped"} for fact in facts[:PRODUCTS]])
    monitor.releases(view="summary")
    monitor.get("/metrics")


def verdicts(monitor):
    return Counter(one["verdict"] for one in monitor.releases(view="summary"))


def stream(monitor, rng, sent):
    """Send events at `RATE`, noting their times in `sent`. Returns when each critical fault was due."""
    began, number, step = time.time(), 0, 2 * CHANGING / RATE
    turns = {name: rng.randrange(int(10 / step), int((SECONDS - 2) / step)) for name in LIVE[PRODUCTS:]}
    while time.time() < began + SECONDS:
        time.sleep(max(began + number * step - time.time(), 0))
        events, now = [], time.time()
        # All that is due goes at once, and is timed from when it was due, not from when it was taken.
        while (due := began + number * step) <= now:
            for name in LIVE:
                sent[name[1]].append(due)
                events += pair(rng, *name, number, due, step)
                if turns.get(name) == number:
                    events[-1] |= {"fault": "crash", "severity": "critical"}
            number += 1
        monitor.send(orjson.dumps(events))
    return {name: began + turn * step for name, turn in turns.items()}


def stopped_at(monitor, product, release):
    """When its advice became `stop` for the critical fault, by the history."""
    changes = monitor.get(f"/api/v1/history?product={product}&release={release}").json()["changes"]
    assert (changes[-1]["advice"], "crash" in changes[-1]["reason"]) == ("stop", True), changes
    return changes[-1]["time"]


def age(times, shown, now):
    """How long the oldest event that does not show yet has been waiting."""
    return now - times[shown] if shown < bisect_right(times, now) else 0.0


def values_of(body, metric):
    """A metric's value for each changing release."""
    start = body.find(b"# HELP %s " % metric)
    text = body[start : body.find(b"# HELP", start + 1)].decode()
    return {name: float(value) for name, value in re.findall(r'release="(live-\d+)".*\} (\S+)', text)}


def watch_metrics(monitor, sent, stop, delays):
    """The time of a release's last event is among the figures that come with a decision."""
    while not stop.wait(2):
        began = time.time()
        body = monitor.get("/metrics").body
        delays["a scrape"].append((now := time.time()) - began)
        failures = values_of(body, b"relmon_release_failures")
        decided = values_of(body, b"relmon_release_last_event_timestamp_seconds")
        for name, times in list(sent.items()):
            delays["totals"].append(age(times, int(failures.get(name, 0)), now))
            delays["other figures"].append(age(times, bisect_right(times, decided.get(name, 0)), now))


def watch_fits(monitor, sent, stop, delays):
    """The forecast's horizon is a tenth of the exposure that the fits have seen."""
    ages = delays["fits"]
    while not stop.wait(2):
        for one in monitor.releases(product=f"product-{len(ages) // 20 % PRODUCTS}"):
            if times := sent.get(one["release"]):
                ages.append(age(times, round((one["forecast"]["horizon"] or 0) / 10), time.time()))


def restart(monitor):
    monitor.kill()
    began = time.time()
    monitor.start()
    return time.time() - began


def memory(on_kafka):
    rng = random.Random(0)
    with running(on_kafka) as monitor:
        for first in range(0, 5_000_000, 2500):
            numbers = range(first, first + 2500)
            events = [one for n in numbers for one in pair(rng, "p", "r", n, T0 + n / 10, 0.1)]
            for event in events[1::2]:
                event["fault"] = f"fault-{rng.randrange(100)}"
            monitor.send(orjson.dumps(events))
            if numbers.stop in (500_000, 2_500_000, 5_000_000):
                eventually(lambda n=numbers.stop: monitor.releases(view="summary")[0]["failures"] == n, 600)
                peak, state = peak_memory(monitor), len(monitor.get("/api/v1/export").body)
                stored = sum(path.stat().st_size for path in (monitor.folder / "data").glob("*.sqlite"))
                print(
                    f"{2 * numbers.stop:,} events: peak {peak}, export {state / 1e6:.1f} MB, "
                    f"SQLite file {stored / 1e6:.1f} MB, restart after kill -9 {restart(monitor):.1f} s"
                )
        for first in range(0, 100_000, 2500):
            events = [
                one for n in range(first, first + 2500) for one in pair(rng, "q", "r", n, T0 + n**1.2, 1)
            ]
            for number, event in enumerate(events[1::2], first):
                event |= {"fault": f"KeyError@module.function-{number}", "message": f"message {number} " * 8}
            monitor.send(orjson.dumps(events))
        began = time.time()
        eventually(
            lambda: (
                (one := monitor.releases(product="q")[0])["faults"] == 100_000 and one["estimates_current"]
            ),
            300,
        )
        print(
            f"100,000 faults: every fit done after {time.time() - began:.1f} s, peak {peak_memory(monitor)}"
        )


def growing(faults, seed):
    times = np.sort(np.random.default_rng(seed).exponential(1000, int(1.1 * faults)))[:faults]
    return History.from_times(times)


def assessment(_):
    for faults in (500, 5000, 50_000):
        history = growing(faults, 0)
        mtbf = 2 * history.exposure / faults
        events = [validate(one, time.time()) for one in history_events(history)]
        ((lineage, release),) = fold(events, Config({"mtbf": mtbf}))
        starts, costs = estimate(fit_input_of(lineage, release))[1], []
        for number in range(5):
            began = time.process_time()
            release.add(
                Failure(product="shop", release="1.0", time=release.last - 1 - number, fault=f"new-{number}")
            )
            decide(lineage, release, None)
            decided = time.process_time()
            starts = estimate(fit_input_of(lineage, release), starts)[1]
            costs.append((decided - began, time.process_time() - began))
        verdict, whole = 1000 * np.median(costs, axis=0)
        print(f"{faults:,} faults, after one more: the verdict {verdict:.0f} ms, everything {whole:.0f} ms")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{seed}.csv") for seed in range(300)]
        for seed, path in enumerate(files):
            gaps = np.diff(growing(500, seed).times, prepend=0)
            path.write_text("interval,failure\n" + "".join(f"{gap},1\n" for gap in gaps))
        began = time.time()
        replays = orjson.loads(relmon("backtest", *files, "--mtbf", 6, "--json").stdout)["releases"]
        ready = sum(one["first_ready"] is not None for one in replays)
        print(f"backtest of 300 histories of 500 faults: {time.time() - began:.0f} s, {ready} became ready")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = {part.__name__: part for part in (latency, memory, assessment)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--kafka", action="store_true", help="run a worker on a local broker")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.kafka)
