"""How often the comparison and the failure-rate criterion are wrong, and how long they take.

python -m benchmarks.canary compare [--runs 200] [--only NAME]    # beside three other rules
python -m benchmarks.canary steady                                # a look at every report: does it flap?
python -m benchmarks.canary rate                                  # the failure-rate criterion
python -m benchmarks.canary ci DIR                                # real test runs, split at random
python -m benchmarks.canary cost

Every figure comes from events that were folded into the ledger. A cell gives the percentage shipped and the
percentage stopped, each with its median minute. relmon goes on after a ship, so one run can be in both.
"""

import argparse
import csv
import itertools
import time
import zlib
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import numpy as np

from benchmarks.canary_peers import PEERS
from benchmarks.canary_service import PAST_MINUTES, Scenario, events_of, simulate
from monitor.assessment.backtest.first_advice import first_advice
from monitor.assessment.backtest.past import Past
from monitor.assessment.backtest.replay import backtest
from monitor.assessment.backtest.schedule import schedules
from monitor.assessment.offline import fold
from monitor.assessment.verdict.decide import conditions_of, decide
from monitor.events import Exposure, Failure, Release
from monitor.events.release_key import ReleaseKey
from monitor.policy import Config

T0 = 1_772_445_600.0
CANARY = ReleaseKey("shop", "1.1", "default")
REQUIRE = Config({"compare": "require", "unit": "requests"})
SAME, WORSE, NEW = Scenario(), Scenario(ratio=1.3), Scenario(new_fault=1 / 2000)
GOOD = {
    "the same": SAME,
    "half the failures": Scenario(ratio=0.5),
    "the same, shared outage": Scenario(shared_outage=8),
    "the same, clumps of 2": Scenario(clump=2),
    "the same, clumps of 5": Scenario(clump=5),
    "the same, clumps of 20": Scenario(clump=20),
    "the same, a hundredth of the traffic": Scenario(traffic=0.01),
    "the same, 100 times the traffic": Scenario(traffic=100),
    "the same, a week of hourly reports": Scenario(minutes=7 * 1440, report_minutes=60),
    "5% worse": Scenario(ratio=1.05),
    "5% worse, 100 times the traffic": Scenario(ratio=1.05, traffic=100),
    "the same, counts with no start": Scenario(reports="no start"),
    "the same, shared outage, unaligned reports": Scenario(shared_outage=8, reports="unaligned"),
    "the same, no fingerprints": Scenario(reports="bare"),
    "the same, each failure by itself": Scenario(reports="single"),
    "the same, three faults, each failure by itself": Scenario(faults=3, reports="single"),
    "the same, blue-green": Scenario(full_traffic_from=0),
}
BAD = {
    "1.3 times the failures": WORSE,
    "the commonest fault tripled": Scenario(commonest=3),
    "a new fault in 1 of 2,000": NEW,
    "a new fault in 1 of 20": Scenario(new_fault=1 / 20),
    "a new fault in 1 of 2,000, clumps of 2": replace(NEW, clump=2),
    "1.3 times, clumps of 5": replace(WORSE, clump=5),
    "1.3 times, shared outage": replace(WORSE, shared_outage=8),
    "1.3 times, an outage of the stable release": replace(WORSE, stable_outage=8),
    "1.3 times, half the stable exposure lost": replace(WORSE, lost_exposure=0.5),
    "1.3 times, no fingerprints": replace(WORSE, reports="bare"),
    "1.3 times, blue-green after an outage": replace(WORSE, full_traffic_from=0, stable_outage=-60),
    "a new fault in 1 of 2,000 from minute 60, at full traffic": replace(
        NEW, new_fault_from=60, full_traffic_from=60
    ),
}


def seeded(name, runs):
    return (np.random.default_rng([zlib.crc32(name.encode()), run]) for run in range(runs))


def canary_run(scenario, rng, product="shop"):
    """The start is a random minute, so that runs meet the ledger's buckets at every phase."""
    start, arms = T0 + 60.0 * rng.integers(10_000), simulate(scenario, rng)
    return start, arms, events_of(scenario, *arms, start, rng, product)


def firsts(events, config, key=CANARY):
    """The first ship and stop, as `relmon backtest` finds them."""
    whole = {
        one.key: conditions_of(lineage, one, None) for lineage, one in fold(events, config) if one.key == key
    }
    ordered = sorted(events, key=attrgetter("time"))
    found = first_advice(ordered, config, whole, schedules(ordered, whole))[key]
    return found.ship, found.stop


def cell(outcomes):
    def part(minutes):
        reached = [minute for minute in minutes if minute is not None]
        share = f"{100 * len(reached) / len(minutes):.3g}"
        return f"{share} ({np.median(reached):.0f})" if reached else share

    return " / ".join(part(minutes) for minutes in zip(*outcomes, strict=True))


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def compare(options):
    row("canary", *PEERS, "relmon")
    for name, scenario in (GOOD | BAD).items():
        if options.only and name not in options.only:
            continue
        outcomes = [judged_by_all(scenario, rng) for rng in seeded(name, options.runs)]
        row(name, *map(cell, zip(*outcomes, strict=True)))


def judged_by_all(scenario, rng):
    """The minutes of the ship and the stop, for each peer and then for relmon."""
    start, (stable, canary), events = canary_run(scenario, rng)
    reported = stable.requests * (1 - scenario.lost_exposure)
    series = [reported, stable.failures.sum(axis=0), canary.requests, canary.failures.sum(axis=0)]
    peers = [judge(*(values[PAST_MINUTES:] for values in series)) for judge in PEERS.values()]
    return [*peers, [one and (one.time - start) / 60 for one in firsts(events, REQUIRE)]]


def steady(options):
    """The runs in which a ship or a stop was taken back, other than a ship for a stop."""
    row("canary", "ship to wait", "stop to wait or ship", "runs in which the backtest missed a first turn")
    for name in options.only or ("the same", "the same, clumps of 2", "a new fault in 1 of 2,000"):
        unshipped = unstopped = missed = 0
        for rng in seeded(name, options.runs):
            start, _, events = canary_run((GOOD | BAD)[name], rng)
            past = Past(sorted(events, key=attrgetter("time")), REQUIRE, ())
            times = [start + 60.0 * minute for minute in range(1, 91)]
            looks = (past.look(at, CANARY) for at in times)
            advice = [look.advice if look else "wait" for look in looks]
            turns = set(itertools.pairwise(advice))
            if ("ship", "wait") in turns:
                unshipped += 1
            if turns & {("stop", "wait"), ("stop", "ship")}:
                unstopped += 1
            seen = [times[advice.index(one)] if one in advice else None for one in ("ship", "stop")]
            if seen != [one and one.time for one in firsts(events, REQUIRE)]:
                missed += 1
        row(name, *(f"{count} of {options.runs}" for count in (unshipped, unstopped, missed)))


def rate(options):
    """Bare counts of 2,000 requests a minute for four hours, against a limit of 0.005.

    At the limit itself, any ship and any stop is an error.
    """
    config = Config({"max_failure_rate": 0.005, "compare": "off"})
    row("clumps", "earlier release", *(f"rate {value}" for value in _RATES))
    for clump, has_past in ((1, False), (5, False), (20, True)):
        cells = []
        for true_rate in _RATES:
            outcomes = []
            for rng in seeded(f"rate {clump} {true_rate}", options.runs):
                events = _bare_counts("1.1", T0, true_rate, clump, rng)
                events += _bare_counts("1.0", T0 - 86_400, 0.004, clump, rng) if has_past else []
                outcomes.append([one and (one.time - T0) / 60 for one in firsts(events, config)])
            cells.append(cell(outcomes))
        row(str(clump), "yes" if has_past else "no", *cells)


_RATES = (0.0025, 0.005, 0.01)


def _bare_counts(release, start, true_rate, clump, rng):
    clumps = rng.poisson(2000 * true_rate / clump, 240)
    counts = clumps + np.where(clumps > 0, rng.negative_binomial(np.maximum(clumps, 1), 1 / clump), 0)
    events = []
    for minute, count in enumerate(counts.tolist()):
        span = {
            "product": "shop",
            "release": release,
            "start": start + 60 * minute,
            "time": start + 60 * minute + 60,
        }
        events += [Exposure(**span, amount=2000.0), *([Failure(**span, count=count)] if count else [])]
    return events


def ci(options):
    """1,500 consecutive runs, a random quarter of them the canary's. A failing test is a fault."""
    files = ci_files(options.folder)
    for name, planted in (("alike", 0.0), ("planted", 0.1)):
        trials = zip(itertools.cycle(files), seeded(name, options.runs))
        stopped = [ci_is_stopped(runs, planted, rng) for runs, rng in trials].count(True)
        row(name, f"stopped in {stopped} of {options.runs}")


def ci_files(folder):
    files = []
    for path in sorted(folder.glob("*.csv")):
        with path.open() as file:
            files.append([(float(one["time"]), one["failed"].split()) for one in csv.DictReader(file)])
    return files


def ci_is_stopped(runs, planted, rng):
    """A planted test fails in that share of the canary's runs."""
    first = rng.integers(len(runs) - 1500)
    events = [Release(product="shop", release="1.0", time=runs[first][0], state="shipped")]
    for at, failed in runs[first : first + 1500]:
        is_canary = rng.random() < 0.25
        names = {"product": "shop", "release": "1.1" if is_canary else "1.0", "time": at}
        tests = [*failed, "planted"] if is_canary and rng.random() < planted else failed
        events += [Exposure(**names, amount=1.0), *(Failure(**names, fault=test) for test in tests)]
    _, stop = firsts(events, Config({"compare": "require", "unit": "runs"}))
    return stop is not None


def cost(options):
    decisions, replays = [], 0.0
    for rng in seeded("cost", options.runs):
        _, _, events = canary_run(SAME, rng)
        (_, stable), (lineage, canary) = fold(events, REQUIRE)
        decide(lineage, canary, None)
        # As after a round of reports: both releases have changed, and must be read again.
        stable.revision += 1
        canary.revision += 1
        begun = time.process_time()
        decide(lineage, canary, None)
        decided = time.process_time()
        list(backtest(events, REQUIRE))
        decisions.append(decided - begun)
        replays += time.process_time() - decided
    print(f"one decision: {1000 * np.median(decisions):.1f} ms of CPU")
    print(f"a backtest of {options.runs} canaries and their stable releases: {replays:.0f} s of CPU")


if __name__ == "__main__":
    verbs = {verb.__name__: verb for verb in (compare, steady, rate, ci, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("verb", choices=verbs)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", action="append", help="only the scenario of this name")
    arguments = parser.parse_args()
    if arguments.verb == "ci" and arguments.folder is None:
        parser.error("ci needs a folder of CSV files with the columns time and failed")
    verbs[arguments.verb](arguments)
