"""The results of a test report as events."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from xxhash import xxh3_64_hexdigest

from monitor.events import Event, Exposure, Failure, Release
from monitor.events.types import MAX_FINGERPRINT
from monitor.feeds.files.context import MAX_SUMMARY, Context, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.test_reports.results import Results
from monitor.feeds.files.formats.test_reports.run_times import RunTime, run_times
from monitor.feeds.files.wording import many


def run_events(results: Results, written: float, context: Context) -> Iterator[Event]:
    """Accounts for every test, then gives the events. A suite with no timestamp ended at `written`."""
    left_out = ", ".join(f"{count:,} {kind}" for kind, count in sorted((+results.left_out).items()))
    if not results.suites:
        raise Unreadable(f"no test was run ({left_out or '0 skipped'}), so there is nothing to count")
    runs = sum(suite.runs for suite in results.suites)
    failed = sum(test.count for suite in results.suites for test in suite.failures)
    context.note(f"{many(runs, 'test run')}, {failed:,} failed; {left_out or '0 skipped'} and not counted")
    for note in results.notes:
        context.note(note)
    if results.unnamed:
        context.note(f"named after the suite, which gives only a count: {many(results.unnamed, 'failure')}")
    if context.options.release is None:
        context.note("the release is named after the file; give --product and --release to pool many reports")
    return _events(results, run_times(results.suites, written, context), context)


def _events(results: Results, times: list[RunTime], context: Context) -> Iterator[Event]:
    where: dict[str, Any] = context.key._asdict() | {"source": results.source}
    copies: Counter[str] = Counter()
    exposure = []
    for suite, run in zip(results.suites, times, strict=True):
        digest = suite.digest.hexdigest()
        copies[digest] += 1
        suite_id = f"{digest}-{copies[digest]}"
        exposure.append(Exposure(**where, id=suite_id, start=run.start, time=run.end, amount=suite.runs))
        for test in suite.failures:
            yield Failure(
                **where,
                id=f"{suite_id}-{test.id}",
                start=run.start,
                time=run.end,
                fault=_fingerprint(test.name),
                count=test.count,
                message=tidy(test.message[:MAX_SUMMARY]) or None,
            )
    yield Release(**where, time=min(run.start for run in times), unit="test_runs")
    yield from exposure


def _fingerprint(name: str) -> str:
    if len(name) <= MAX_FINGERPRINT:
        return name or "unnamed test"
    return f"{name[: MAX_FINGERPRINT - 17]}#{xxh3_64_hexdigest(name.encode())}"
