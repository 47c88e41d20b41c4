"""The default rule where faults come in bursts: how often it is wrong, how long it waits, and its bounds.

python -m benchmarks.bursts early [--ci DIR]    # DIR holds CI runs, whose real burst sizes are used too
python -m benchmarks.bursts good                # also: rise, bounds. --runs is 400 by default

The target MTBF is 1 throughout, so a rate is a multiple of the target rate.
"""

import argparse
import csv
import zlib
from pathlib import Path

import numpy as np

from benchmarks.verdict import GROWING, constant, row, stalled, step
from monitor.reliability import History
from monitor.reliability.rules.default import KnownBursts, watch
from monitor.reliability.simulate import count_per_interval, simulate_intensity

WATCH = 400
STALL = stalled(GROWING["10 / (1 + 0.09 t)"][0])
# None of them ever reaches the target.
NEVER_GOOD = {
    "constant 1.2": constant(1.2),
    "constant 1.05": constant(1.05),
    "cliff, 9 then 1.1": step(9, 40, 1.1),
    "10 / (1 + 0.09 t), stalled at 1.05": STALL,
}


def bursty(intensity, random, sizes, spread=0.0, exposure=WATCH):
    """`sizes` is the mean of geometric bursts, or sizes to draw from. Each fault is up to `spread` late."""
    mean = np.mean(sizes)
    starts = simulate_intensity(lambda t: intensity(t) / mean, exposure, random).times
    drawn = random.choice(sizes, len(starts)) if np.ndim(sizes) else random.geometric(1 / mean, len(starts))
    times = np.repeat(starts, drawn) + spread * random.random(drawn.sum())
    return History(exposure, times[times <= exposure])


def releases(name, runs, *scenario, **options):
    random = np.random.default_rng(zlib.crc32(name.encode()))
    return [bursty(scenario[0], random, *scenario[1:], **options) for _ in range(runs)]


def burst_sizes(path):
    """For each CI run in which some test failed for the first time, how many did."""
    seen, sizes = set(), []
    with open(path, newline="") as file:
        for run in csv.DictReader(file):
            new = set(run["failed"].split()) - seen
            seen |= new
            sizes.append(len(new))
    return np.array([size for size in sizes if size])


def after(earlier):
    return [KnownBursts(earlier={"earlier": history}) for history in earlier]


def spans(histories, known=None):
    known = known or [KnownBursts()] * len(histories)
    return [watch(history, 1, bursts=one).spans for history, one in zip(histories, known, strict=True)]


def ever_met(histories, known=None):
    return np.mean([bool(each) for each in spans(histories, known)])


def counted(histories, width):
    return [count_per_interval(history, width) for history in histories]


def early(runs, ci):
    row("too early, with no earlier release", "exact", "spread 0.5", "counts, 1", "counts, 3", "counts, 10")
    for size in (2, 4):
        for shape, intensity in NEVER_GOOD.items():
            name = f"{shape}, bursts of {size}"
            exact = releases(name, runs, intensity, size)
            kinds = [
                exact,
                releases(name, runs, intensity, size, 0.5),
                *(counted(exact, w) for w in (1, 3, 10)),
            ]
            row(name, *(f"{ever_met(histories):.1%}" for histories in kinds))

    row(
        "constant 1.2, after one earlier release",
        "exact",
        "spread 0.5",
        "counts, 1",
        "counts, 10",
        "with none",
    )
    real = {path.stem: burst_sizes(path) for path in sorted(ci.glob("*.csv"))} if ci else {}
    for name, sizes in ({"bursts of 10": 10} | real).items():
        exact, spread = (releases(name, 2 * runs, constant(1.2), sizes, late) for late in (0, 0.5))
        kinds = [exact, spread, counted(exact, 1), counted(exact, 10)]
        shares = [ever_met(histories[:runs], after(histories[runs:])) for histories in kinds]
        row(name, *(f"{share:.1%}" for share in [*shares, ever_met(exact[:runs])]))
    stated = ever_met(releases("stated", runs, constant(1.05), 10), [KnownBursts(size=10)] * runs)
    row("constant 1.05, bursts of 10, with burst = 10", f"{stated:.1%}")


def good(runs, _):
    def report(name, histories, known=None):
        met = [each for each in spans(histories, known) if each]
        median = np.median([each[0][0] for each in met] + [np.inf] * (runs - len(met)))
        withdrawn = sum(each[0][1] is not None for each in met)
        row(name, f"{len(met) / runs:.1%}", f"{median:.0f}", f"{withdrawn / runs:.1%}")

    row("constant 0.2, by 400 MTBFs", "ready", "median", "withdrawn")
    for size in (1, 2, 4, 10):
        name = f"bursts of {size}"
        histories = releases(f"good, {name}", runs, constant(0.2), size)
        report(name, histories)
        report("  as counts per MTBF", counted(histories, 1))
        report("  after an earlier release", histories, after(releases(name, runs, constant(1.2), size)))
        report(f"  with burst = {size}", histories, [KnownBursts(size=size)] * runs)


def rise(runs, _):
    row("MTBFs until a rise from 0.2 to 2.5 is seen", "median", "90%", "releases")
    for size in (1, 2, 4, 10):
        name = f"bursts of {size}"
        histories = releases(f"rise, {name}", runs, step(0.2, 1000, 2.5), size, exposure=1300)
        ends = [end or np.inf for each in spans(histories) for start, end in each if start <= 1000]
        delays = np.array([end - 1000 for end in ends if end > 1000])
        row(
            name, *(f"{delay:.1f}" for delay in np.quantile(delays, [0.5, 0.9], method="higher")), len(delays)
        )


def coverage(histories, true_mtbf):
    """The shares of the lower bounds, and of the upper ones, that hold."""
    watches = [watch(history, 1) for history in histories]
    lows = np.mean([seen.mtbf_low <= true_mtbf for seen in watches])
    return lows, np.mean([(seen.mtbf_high or np.inf) >= true_mtbf for seen in watches])


def bounds(runs, _):
    row("the MTBF's 95% bounds hold, at the exposure", "low, 30", "high, 30", "low, 200", "high, 200")
    shapes = {"constant 0.5": constant(0.5), "constant 1.2": constant(1.2)}
    shapes |= {name: GROWING[name][0] for name in ("exponential, 1500 faults", "10 / (1 + 0.09 t)")}
    shapes |= {"ramp, 0.06 t up to 3": lambda t: np.minimum(0.06 * t, 3)}
    for size in (1, 4):
        for shape, intensity in shapes.items():
            name = f"{shape}, bursts of {size}"
            shares = [
                coverage(releases(name, runs, intensity, size, exposure=at), 1 / intensity(np.array(at)))
                for at in (30.0, 200.0)
            ]
            row(name, *(f"{share:.1%}" for share in np.ravel(shares)))


if __name__ == "__main__":
    verbs = {verb.__name__: verb for verb in (early, good, rise, bounds)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("verb", choices=verbs)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--ci", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    verbs[arguments.verb](arguments.runs, arguments.ci)
