"""How often the default rule is wrong, how long it waits, how it handles a regression, and what it costs.

python benchmarks/verdict.py early [RUNS]       # also: wait, steep, after, cost. RUNS is 400 by default
python benchmarks/verdict.py real DIR           # DIR holds times/*.csv and counts/*.csv

The target MTBF is 1 throughout, so a rate is a multiple of the target rate. Bursts are in bursts.py.
"""

import argparse
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import expit
from scipy.stats import poisson

from monitor.reliability import History
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import DefaultRule, watch
from monitor.reliability.rules.default.ahead import first_met_ahead
from monitor.reliability.rules.mixture import Mixture
from monitor.reliability.simulate import count_per_interval, simulate_intensity


def constant(rate):
    return lambda t: np.full_like(t, rate)


def step(before, at, after):
    return lambda t: np.where(t < at, before, after)


def stalled(intensity, level=1.05):
    """The hardest case for any rule: a good release, until it stops improving just short of the target."""
    return lambda t: np.maximum(intensity(t), level)


# The intensity, and the exposure at which it falls to the target rate.
GROWING = {
    "exponential, 150 faults": (lambda t: 7.557 * np.exp(-0.05056 * t), 40.0),
    "exponential, 1500 faults": (lambda t: 23.76 * np.exp(-0.01584 * t), 200.0),
    "10 / (1 + 0.09 t)": (lambda t: 10 / (1 + 0.09 * t), 100.0),
    "20 exp(-0.2 t) + 2 exp(-0.005 t)": (lambda t: 20 * np.exp(-0.2 * t) + 2 * np.exp(-0.005 * t), 138.6),
}
# The intensity, and the length of the watch.
SCENARIOS = {name: (intensity, 4 * crossing) for name, (intensity, crossing) in GROWING.items()} | {
    "constant 1.2": (constant(1.2), 400),
    "constant 1.05": (constant(1.05), 400),
    "slow start, 0.36 t exp(-0.03 t)": (lambda t: 0.36 * t * np.exp(-0.03 * t), 400),
    "plateau, 1.15 + 20 exp(-0.05 t)": (lambda t: 1.15 + 20 * np.exp(-0.05 * t), 400),
    "cliff, 9 then 1.1": (step(9, 40, 1.1), 400),
    "early cliff, 4 then 1.05": (step(4, 15, 1.05), 400),
    "low cliff, 2 then 1.05": (step(2, 60, 1.05), 400),
    "ramp, 0.06 t up to 3": (lambda t: np.minimum(0.06 * t, 3), 400),
    "idle for 8, then 1.5": (step(0, 8, 1.5), 400),
    "waves between 1.05 and 4": (lambda t: 2.525 + 1.475 * np.cos(t / 12), 400),
    **{f"{name}, stalled at 1.05": (stalled(f), 4 * crossing) for name, (f, crossing) in GROWING.items()},
}
# Outside what is proved.
BEYOND = {
    "constant 1.01": (constant(1.01), 400),
    "10 / (1 + 0.09 t), stalled at 1.01": (stalled(GROWING["10 / (1 + 0.09 t)"][0], 1.01), 400),
}
# Rates along the share `u` of a short history, up to a factor. They fall faster as `s` grows.
STEEP = {
    "exponential": lambda u, s: np.exp(-s * u),
    "power": lambda u, s: (1 + s * u) ** -2.0,
    "peak": lambda u, s: u * np.exp(-s * u),
    "cliff": lambda u, s: 0.02 + expit(25 * (1 / (1 + s / 4) - u)),
}


def releases(name, intensity, exposure, runs):
    random = np.random.default_rng(zlib.crc32(name.encode()))
    return [simulate_intensity(intensity, exposure, random) for _ in range(runs)]


def stops(histories, rule=None, confidence=0.95):
    first = ((rule or DefaultRule()).first_met(history, Goal(1, confidence)) for history in histories)
    return np.array([np.inf if at is None else at for at in first])


def too_early(intensity, stopped):
    return np.sum(intensity(stopped[np.isfinite(stopped)]) > 1) / len(stopped)


def row(name, *cells):
    print(f"{name:52}" + "".join(f"{cell:>11}" for cell in cells), flush=True)


def early(runs):
    row("too early", "at 0.95", "10x watch", "counts, 1", "counts, 10", "at 0.8", "at 0.9", "at 0.99")
    for name, (intensity, exposure) in (SCENARIOS | BEYOND).items():
        long = releases(name, intensity, 10 * exposure, runs)
        short = [history.until(exposure) for history in long]
        columns = [stops(short), stops(long)]
        columns += [stops(count_per_interval(history, width) for history in short) for width in (1, 10)]
        columns += [stops(short, confidence=confidence) for confidence in (0.8, 0.9, 0.99)]
        row(name, *(f"{too_early(intensity, stopped):.1%}" for stopped in columns))


def earliest_possible(intensity, crossing, runs):
    """The median stop, over the crossing, under which no rule can go that is 95% safe against a stall.

    By the Neyman-Pearson lemma no rule stops by `t` more often than the likelihood ratio test of this very
    curve against its stalled twin does.
    """
    random, at = np.random.default_rng(0), crossing * np.arange(0.5, 2.5, 0.005)
    good, bad = intensity(at) * crossing * 0.005, stalled(intensity)(at) * crossing * 0.005
    ratios = [
        np.cumsum(random.poisson(mean, (runs, len(at))) * np.log(good / bad), 1) for mean in (good, bad)
    ]
    return at[np.argmax(np.median(ratios[0], axis=0) > np.quantile(ratios[1], 0.95, axis=0))] / crossing


def wait(runs):
    row("median stop over true crossing", "default", "counts, 1", "counts, 10", "mixture", "any rule")
    table = []
    for name, (intensity, crossing) in GROWING.items():
        histories = releases(name, intensity, 4 * crossing, runs)
        grouped = [stops(count_per_interval(history, width) for history in histories) for width in (1, 10)]
        medians = np.median([stops(histories), *grouped, stops(histories, Mixture())], axis=1) / crossing
        table.append([*medians, earliest_possible(intensity, crossing, 10 * runs)])
        row(name, *(f"{value:.2f}" for value in table[-1]))
    row("geometric mean", *(f"{value:.3f}" for value in np.exp(np.log(table).mean(axis=0))))
    row("ready after, in target MTBFs", "median", "90%")
    for rate in (0, 0.2, 0.5, 0.8):
        stopped = stops(releases(str(rate), constant(rate), 3000, runs))
        row(f"constant {rate}", *(f"{at:.1f}" for at in np.quantile(stopped, [0.5, 0.9], method="higher")))


def short_and_steep(shape, random):
    """18 to 75 MTBFs at 1, 2 or 4 times the target rate overall, with a last third at 0.03 to 0.5 of it."""
    length, overall = np.exp(random.uniform(np.log(18), np.log(75))), random.choice([1, 2, 4])
    shares, steepnesses = (np.arange(99) + 0.5) / 99, np.geomspace(0.5, 45, 90)
    curves = shape(shares, steepnesses[:, None])
    levels = overall / curves.mean(axis=1)
    best = np.argmin(abs(levels * curves[:, 66:].mean(axis=1) - random.uniform(0.03, 0.5)))

    def intensity(t):
        return levels[best] * shape(t / length, steepnesses[best])

    return intensity, simulate_intensity(intensity, length, random)


def steep(runs):
    row("short and steep: met by its end", "exact", "counts, 1", "counts, 3", "too early")
    for name, shape in STEEP.items():
        random = np.random.default_rng(zlib.crc32(name.encode()))
        intensities, histories = zip(*(short_and_steep(shape, random) for _ in range(runs)), strict=True)
        exact = stops(histories)
        grouped = [stops(count_per_interval(history, width) for history in histories) for width in (1, 3)]
        wrong = [too_early(intensity, exact[run, None]) for run, intensity in enumerate(intensities)]
        row(name, *(f"{np.mean(each):.1%}" for each in (*np.isfinite([exact, *grouped]), wrong)))


def withdrawals(histories, after=0.0):
    """For the releases that are ready at or after `after`: how long until that is withdrawn."""
    delays = []
    for history in histories:
        spans = [(start, end or np.inf) for start, end in watch(history, 1).spans if (end or np.inf) > after]
        if spans and (not after or spans[0][0] <= after):
            delays.append(spans[0][1] - max(after, spans[0][0]))
    return np.array(delays)


def after(runs):
    row("delay of a regression, in target MTBFs", "median", "90%", "releases")
    rises = [(0.2, 100, 1), (0.3, 100, 1.5), (0.5, 100, 2.5), (0.2, 30, 5), (0.5, 100, 1.2), (0.5, 1e4, 2.5)]
    for before, at, later in rises:
        name = f"{before} then {later}, at {at:,.0f}"
        good = releases(name, constant(before), at, runs)
        bad = releases(f"after {name}", constant(later), 500, runs)
        joined = [History(at + 500, np.append(a.times, at + b.times)) for a, b in zip(good, bad, strict=True)]
        delays = withdrawals(joined, at)
        row(name, *(f"{d:.1f}" for d in np.quantile(delays, [0.5, 0.9], method="higher")), len(delays))
    for rate in (1.05, 1.2):
        name = f"passed on a lull of 18, then {rate}"
        delays = withdrawals(releases(name, step(0, 18, rate), 5000, runs))
        row(name, *(f"{d:.1f}" for d in np.quantile(delays, [0.5, 0.9], method="higher")), len(delays))
    name = "wrongly passed, stalled at 1.05"
    delays = withdrawals(releases(name, stalled(GROWING["10 / (1 + 0.09 t)"][0]), 5000, 5 * runs))
    row(name, *(f"{d:.1f}" for d in np.quantile(delays, [0.5, 0.9], method="higher")), len(delays))

    row("ready releases ever withdrawn with no rise", "by 400", "by 4,000")
    steady = {f"constant {rate}": constant(rate) for rate in (0.05, 0.2, 0.35, 0.5, 0.7, 0.85)}
    for name, intensity in (steady | {name: case[0] for name, case in GROWING.items()}).items():
        long = releases(name, intensity, 4000, runs)
        watched = [withdrawals(history.until(400) for history in long), withdrawals(long)]
        row(name, *(f"{np.isfinite(delays).mean():.1%}" for delays in watched))


def milliseconds(call, repeats=30):
    start = time.process_time()
    for _ in range(repeats):
        call()
    return f"{1e3 * (time.process_time() - start) / repeats:.2f}"


def figures(seen):
    return seen.mtbf_low, seen.more_exposure


def cost(_):
    row("ms of CPU", "met", "all")
    good = simulate_intensity(constant(0.5), 1000, 1)
    cases = {
        "500 faults, met": good,
        "500 faults, not met": simulate_intensity(constant(2), 250, 1),
        "500 faults as counts, met": count_per_interval(good, 5),
        "500 faults in bursts of 4, not met": simulate_intensity(constant(2), 250, 1, burst=4),
        "100,000 faults, met": simulate_intensity(constant(0.5), 2e5, 1),
        "100,000 faults, not met": simulate_intensity(constant(2), 5e4, 1),
        "500 faults, 10,000,000 target MTBFs": replace(good, exposure=1e7),
    }
    for name, history in cases.items():
        calls = (lambda h=history: watch(h, 1).met, lambda h=history: figures(watch(h, 1)))
        row(name, *map(milliseconds, calls))
    history, edges = cases["500 faults, not met"], np.linspace(250, 500, 65)
    counts = np.random.default_rng(1).poisson(2, (200, 64))
    row("200 futures of 64 steps", milliseconds(lambda: first_met_ahead(history, 1, 0.95, edges, counts)))


def read(path):
    widths, counts = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2).T
    if path.parent.name == "counts":
        return History.from_counts(widths, counts)
    return History.from_times(np.cumsum(widths)[counts > 0], np.cumsum(widths)[-1])


def real(folder):
    """Each set of 20 faults or more, against 1, 1/2 and 1/4 of its overall rate.

    A ready at `t` is refuted when the faults in `(t, 1.5 t]` exceed the 95% Poisson limit at the target
    rate. A case is attainable when its last third runs at half the target rate or less.
    """
    sets = [read(path) for kind in ("times", "counts") for path in sorted(Path(folder, kind).glob("*.csv"))]
    cases = [(h, factor * h.exposure / h.faults) for h in sets if h.faults >= 20 for factor in (1, 2, 4)]
    row(f"{len(cases)} cases", "said ready", "refuted", "attainable", "reached")
    for rule in (DefaultRule(), Mixture()):
        said = refuted = attainable = reached = 0
        for history, mtbf in cases:
            at, end = rule.first_met(history, Goal(mtbf)), history.exposure
            within_reach = bool(history.faults - history.found_by(end * 2 / 3) <= end / 6 / mtbf)
            attainable += within_reach
            if at is not None:
                until = min(1.5 * at, end)
                followed = history.found_by(until) - history.found_by(at)
                said, reached = said + 1, reached + within_reach
                refuted += bool(followed > poisson.ppf(0.95, (until - at) / mtbf))
        row(rule.title, said, refuted, attainable, reached)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    verbs = parser.add_subparsers(required=True)
    for verb in (early, wait, steep, after, cost):
        options = verbs.add_parser(verb.__name__)
        options.add_argument("value", metavar="RUNS", type=int, nargs="?", default=400)
        options.set_defaults(run=verb)
    options = verbs.add_parser("real")
    options.add_argument("value", metavar="DIR")
    options.set_defaults(run=real)
    arguments = parser.parse_args()
    arguments.run(arguments.value)
