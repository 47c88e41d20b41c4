"""How well the forecasts come true, on real failure data and in simulation, and what they cost.

python benchmarks/forecasts.py real DIR     # DIR holds times/*.csv and counts/*.csv
python benchmarks/forecasts.py simulated
python benchmarks/forecasts.py cost
"""

import argparse
import itertools
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import nbinom

from monitor.reliability import History
from monitor.reliability.forecast import forecast
from monitor.reliability.forecast.binned_counts import binned_counts
from monitor.reliability.forecast.combination import CHANCES
from monitor.reliability.forecast.weighing import DRIFTING, weigh
from monitor.reliability.rules.default import watch
from monitor.reliability.simulate import simulate_intensity

SCORED = (0.3, 0.5, 0.7)
TRAINED = (0.3, 0.4, 0.5, 0.6, 0.7)
GRID = {
    "recency": (2.0, 3.0),
    "drift": (0.4, 0.5, 0.6),
    "carry": (0.7, 0.8, 1.0),
    "prior_faults": (0.5, 2.0, 4.0),
}
# Sets that record one project twice are left out together. So are those whose names differ by a final "g".
TWINS = {"data2": "sys1", "s2fc": "sys2", "data8": "tohma"}

# The intensity, against a target of 1; the exposures that are forecast from; the size of a burst.
SCENARIOS = {
    "exponential, 150 faults": (lambda t: 7.5 * np.exp(-0.05 * t), (20, 45, 160), 1),
    "exponential, 1500 faults": (lambda t: 22.5 * np.exp(-0.015 * t), (100, 200, 400), 1),
    "the same, in bursts of 3": (lambda t: 22.5 * np.exp(-0.015 * t), (100, 200, 400), 3),
    "150 faults, in bursts of 3": (lambda t: 7.5 * np.exp(-0.05 * t), (20, 45), 3),
    "slow start": (lambda t: 0.36 * t * np.exp(-0.03 * t), (20, 30, 60, 130), 1),
    "10 / (1 + 0.09 t)": (lambda t: 10 / (1 + 0.09 * t), (50, 120), 1),
    "fast and slow faults": (lambda t: 20 * np.exp(-0.2 * t) + 2 * np.exp(-0.005 * t), (30, 130), 1),
    "plateau at 1.15": (lambda t: 1.15 + 20 * np.exp(-0.05 * t), (60, 300), 1),
    "constant 1.2": (lambda t: 1.2 + 0 * t, (100, 400), 1),
    "constant 0.3, in bursts of 2": (lambda t: 0.3 + 0 * t, (15, 40), 2),
    "constant 0.7": (lambda t: 0.7 + 0 * t, (30, 100), 1),
}
ENDLESS = {
    "10 / (1 + 0.09 t)",
    "plateau at 1.15",
    "constant 1.2",
    "constant 0.7",
    "constant 0.3, in bursts of 2",
}


@dataclass(frozen=True)
class ForecastCase:
    """The first `share` of a set, the `faults` that came in the next `horizon`, and all that came `later`."""

    project: str
    share: float
    history: History
    horizon: float
    faults: float
    later: float


def real_cases(folder, shares=SCORED):
    """The next 30% of each set from each of `shares`, given 5 faults and 4 rows. Counts keep whole rows."""
    for path in sorted([*folder.glob("times/*.csv"), *folder.glob("counts/*.csv")]):
        widths, counts = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2).T
        ends = np.cumsum(widths)
        project = "tomcat5" if "tomcat5" in path.stem else TWINS.get(path.stem, path.stem.removesuffix("g"))
        for share in shares:
            start, end = share * ends[-1], (share + 0.3) * ends[-1]
            seen, until = np.searchsorted(ends, np.array([start, end]) * (1 + 1e-12), side="right")
            if seen < 4 or counts[:seen].sum() < 5:
                continue
            if path.parent.name == "counts":
                history, end = History.from_counts(widths[:seen], counts[:seen]), ends[until - 1]
            else:
                history = History.from_times(ends[:seen][counts[:seen] > 0], max(start, ends[seen - 1]))
            yield ForecastCase(
                project, share, history, end - history.exposure, counts[seen:until].sum(), counts[seen:].sum()
            )


def scores(cases, intervals):
    """The error, coverage and interval score (columns) of each case's median, low and high."""
    truth = np.log1p([case.faults for case in cases])
    median, low, high = np.log1p(intervals).T
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return np.column_stack([abs(median - truth), miss == 0, high - low + 20 * miss])


def baseline(case):
    """The rate of the latest 40% of the history, plus half a fault: negative binomial with size 2."""
    history = case.history
    cut = 0.6 * history.exposure
    later = np.clip((history.ends - cut) / (history.ends - history.starts), 0, 1)
    recent = np.sum(history.times > cut) + later @ history.counts
    return nbinom.ppf(CHANCES, 2, 2 / (2 + (recent + 0.5) * case.horizon / (0.4 * history.exposure)))


def combined(case, drifting):
    _, futures = weigh(binned_counts(case.history), drifting)
    return futures.quantiles(futures.means(np.array([case.horizon / case.history.exposure])), CHANCES)[:, 0]


def regime(point):
    return replace(DRIFTING, **dict(zip(GRID, point.round(2).tolist(), strict=True)))


def real(folder):
    cases = list(real_cases(folder, TRAINED))
    if not cases:
        raise SystemExit(f"{folder} holds no times/*.csv or counts/*.csv")
    scored = np.isin([case.share for case in cases], SCORED)
    projects = np.array([case.project for case in cases])
    points = np.array(list(itertools.product(*GRID.values())))
    results = np.array([scores(cases, [combined(case, regime(at)) for case in cases]) for at in points])
    # The interval score is about five times the error, and the two should count alike.
    loss = results[..., 0] + results[..., 2] / 5

    def chosen(training):
        """The mean of the best tenth of the grid: many points nearly tie, so the single best is noise."""
        return regime(points[np.argsort(loss[:, training].sum(axis=1))[: len(points) // 10]].mean(axis=0))

    print(f"{scored.sum()} cases from {len(set(projects))} projects")
    print(f"chosen on all projects: {chosen(slice(None))}")
    plain = scores(cases, [baseline(case) for case in cases])
    shipped = scores(cases, [combined(case, DRIFTING) for case in cases])
    held_out = scores(cases, [combined(case, chosen(projects != case.project)) for case in cases])
    rows = {"baseline": plain, "as shipped": shipped, "cross-validated": held_out}
    for name, result in rows.items():
        error, covered, score = result[scored].mean(axis=0)
        print(f"{name:16} error {error:.3f}  covers {covered:.1%}  interval score {score:.2f}")
    gains = np.array([(plain - held_out)[scored & (projects == name)].sum(axis=0) for name in set(projects)])
    error, _, score = gains.std(axis=0, ddof=1) * np.sqrt(len(gains)) / scored.sum()
    print(f"standard error of the gain over the baseline: error {error:.3f}, interval score {score:.2f}")
    left = [(forecast(case.history).remaining(), case.later) for case in itertools.compress(cases, scored)]
    held = [later <= remaining.high for remaining, later in left if remaining.high is not None]
    print(f"faults remaining: {len(held)} upper bounds, {sum(held)} of them held to the end of the set")


def covers(interval, truth):
    """Whether `truth`, which may be inf, lies in an interval whose ends are None for inf."""
    low, high = (np.inf if end is None else end for end in (interval.low, interval.high))
    return low <= truth <= high


def simulated(runs):
    """The truth is the same simulated release, continued to 20 times the exposure of its last forecast."""
    print("scenario | from | remaining: covered, bounded | not yet ready: runs, covered, too hopeful, dated")
    for name, (intensity, origins, burst) in SCENARIOS.items():
        remaining, waits = {origin: [] for origin in origins}, {origin: [] for origin in origins}
        for seed in range(runs):
            whole = simulate_intensity(intensity, 20 * max(origins), seed, burst=burst)
            starts = [start for start, _ in watch(whole, 1.0, 0.95).spans]
            for origin in origins:
                history = whole.until(origin)
                ahead = forecast(history)
                ready, left = ahead.ready(1.0, 0.95), ahead.remaining()
                truth = np.inf if name in ENDLESS else whole.faults - history.faults
                remaining[origin].append((covers(left, truth), left.high is not None))
                if ready.high != 0:
                    wait = min((start - origin for start in starts if start > origin), default=np.inf)
                    hopeful = ready.high is not None and wait > ready.high
                    waits[origin].append((covers(ready, wait), hopeful, ready.median is not None))
        for origin in origins:
            left, wait = _shares(remaining[origin]), _shares(waits[origin])
            print(f"{name:28} {origin:4} | {left} | {len(waits[origin]):4} {wait}", flush=True)


def _shares(rows):
    return " ".join(f"{np.mean(column):5.0%}" for column in zip(*rows, strict=True))


def cost():
    print("faults | CPU ms: forecast, faults, remaining, ready, a band of 30 horizons")
    for faults in (50, 500, 100_000):
        history = simulate_intensity(lambda t, n=faults: n * np.exp(-t) / -np.expm1(-1), 1.0, 0)
        ahead = forecast(history)
        calls = [
            (forecast, history),
            (ahead.faults, 0.3),
            (ahead.remaining,),
            (ahead.ready, 4 / faults),
            (ahead.band, np.linspace(0, 0.5, 30)),
        ]
        print(f"{faults:7}", *(f"{_milliseconds(*call):6.1f}" for call in calls))


def _milliseconds(function, *arguments, repeats=20):
    start = time.process_time()
    for _ in range(repeats):
        function(*arguments)
    return 1000 * (time.process_time() - start) / repeats


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(required=True)
    part = parts.add_parser("real")
    part.add_argument("folder", type=Path)
    part.set_defaults(run=real)
    part = parts.add_parser("simulated")
    part.add_argument("--runs", type=int, default=200)
    part.set_defaults(run=simulated)
    parts.add_parser("cost").set_defaults(run=cost)
    arguments = vars(parser.parse_args())
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()
