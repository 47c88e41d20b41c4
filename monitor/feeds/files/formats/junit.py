"""JUnit XML reports: each executed test case is one run of exposure, and a failing test is a fault."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError
from xxhash import xxh3_64, xxh3_64_hexdigest

from monitor.events import Event, Exposure, Failure, Release
from monitor.events.types import MAX_FINGERPRINT
from monitor.feeds.files.bugs import MAX_SUMMARY
from monitor.feeds.files.context import Context, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MAX_LINE, MIB
from monitor.feeds.files.io.text import Text
from monitor.feeds.files.tables import dates
from monitor.feeds.files.wording import many, shown

SOURCE = "junit"
MAX_DEPTH = 100
# Suites that follow each other within this time are one run.
SAME_RUN = 600.0

# Surefire reports a test that failed and then passed as flaky. It did fail.
_FAILED = {"failure", "error", "flakyfailure", "flakyerror", "rerunfailure", "rerunerror"}
_NOT_RUN = {"skipped", "notrun", "disabled", "suppressed", "ignored", "pending"}
# Test output is full of colour codes, which XML forbids.
_FORBIDDEN = re.compile(
    r"(?:\x1b|&#27;|&#x1[bB];)\[[\d;]{0,20}m|[\x00-\x08\x0b\x0c\x0e-\x1f]|&#27;|&#x1[bB];"
)


@dataclass
class _Suite:
    name: str
    timestamp: str
    digest: xxh3_64
    declares_failures: bool
    failures_before: int
    seconds: float = 0.0
    runs: int = 0
    failures: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class _Case:
    name: str
    skipped: bool
    failure: str | None


class _Collector:
    """The parser's target. It keeps only counts and failures, so a report of any length fits in memory."""

    def __init__(self) -> None:
        self.suites: list[_Suite] = []
        self.skipped = self.failed = self.calls = self._depth = 0
        self._open: list[_Suite] = []
        self._case: _Case | None = None
        self._in_failure = False

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = _local(tag)
        self._depth += 1
        self.calls += 1
        if self._depth > MAX_DEPTH:
            raise Unreadable(f"nested too deeply (the limit is {MAX_DEPTH} levels); is it a JUnit report?")
        if tag in ("testsuites", "testsuite"):
            timestamp = given.get("timestamp", "").strip() or (self._open[-1].timestamp if self._open else "")
            name = tidy(given.get("name", ""))
            digest = xxh3_64(repr((name, timestamp, given.get("hostname"), given.get("time"))).encode())
            declares = _figure(given.get("failures")) + _figure(given.get("errors")) > 0
            self._open.append(_Suite(name, timestamp, digest, declares, self.failed))
        elif not self._open:
            raise Unreadable(f"XML whose root is {shown(tag)}, not testsuites or testsuite; export JUnit XML")
        elif tag == "testcase":
            suite, marks = self._open[-1], {given.get(name, "").lower() for name in ("status", "result")}
            name = f"{tidy(given.get('classname', '')) or suite.name}.{tidy(given.get('name', ''))}".strip(
                "."
            )
            failure = "" if marks & {"fail", "failed", "failure", "error"} else None
            self._case = _Case(name, bool(marks & _NOT_RUN), failure)
            suite.seconds += _figure(given.get("time"))
            suite.digest.update(repr((name, given.get("time"))).encode())
        elif tag == "skipped" and self._case:
            self._case.skipped = True
        elif tag in _FAILED:
            message = given.get("message", "")[:MAX_SUMMARY]
            if self._case is None:
                self._fail(self._open[-1].name, message)
            elif not self._case.failure:
                self._case.failure, self._in_failure = message, not message

    def data(self, text: str) -> None:
        self.calls += 1
        if self._in_failure and self._case and len(so_far := self._case.failure or "") < MAX_SUMMARY:
            self._case.failure = (so_far + text).lstrip()[:MAX_SUMMARY]

    def end(self, tag: str) -> None:
        tag = _local(tag)
        self._depth -= 1
        self._in_failure = False
        if tag == "testcase" and (case := self._case):
            self._case = None
            if case.failure is not None:
                self._fail(case.name, case.failure)
            elif case.skipped:
                self.skipped += 1
                return
            self._open[-1].runs += 1
        elif tag in ("testsuites", "testsuite"):
            suite = self._open.pop()
            # A suite that crashed may give its failures only as a number.
            if suite.declares_failures and self.failed == suite.failures_before:
                self.failed += 1
                suite.failures.append((suite.name, "The suite reports failures, and names no failing test."))
            if suite.runs or suite.failures:
                self.suites.append(suite)

    def _fail(self, name: str, message: str) -> None:
        self.failed += 1
        self._open[-1].failures.append((name, message))
        self._open[-1].digest.update(b"failed")


def read_junit(text: Text, written: float, context: Context) -> Iterator[Event]:
    """Checks the whole report, then gives its events. A suite with no timestamp ended at `written`."""
    found = _collect(text)
    if not found.suites:
        raise Unreadable(f"no test was run ({found.skipped:,} skipped), so there is nothing to count")
    spans = []
    for suite in found.suites:
        # A run always has a length, so that its failures are not taken to come before its passes.
        length = max(1.0, suite.seconds)
        if suite.timestamp and not suite.timestamp.startswith(("0001-", "1970-01-01")):
            try:
                start = dates.lone_seconds(suite.timestamp, context.options.day_first, context.now)
            except Unreadable as error:
                raise Unreadable(str(error), f"suite {shown(suite.name)}, timestamp") from None
        else:
            start = max(1.0, min(written, context.now) - length)
        spans.append((start, min(start + length, max(start, context.now) + 1.0)))
    runs = sum(suite.runs for suite in found.suites)
    context.note(
        f"{many(runs, 'test run')}, {found.failed:,} failed; {found.skipped:,} skipped and not counted"
    )
    if context.options.release is None:
        context.note("the release is named after the file; give --product and --release to pool many reports")
    return _events(found.suites, _joined(spans), context)


def _collect(text: Text) -> _Collector:
    found = _Collector()
    parser = DefusedXMLParser(target=found)
    started, waiting = False, 0
    try:
        for chunk in text.chunks():
            calls = found.calls
            parser.feed(_FORBIDDEN.sub("", chunk if started else chunk.lstrip()))
            started = started or bool(chunk.strip())
            waiting = waiting + len(chunk) if calls == found.calls else 0
            if waiting > MAX_LINE:
                raise Unreadable(f"a tag or comment is over the limit of {MAX_LINE // MIB} MiB; shorten it")
        parser.close()
    except ParseError as error:
        problem = f"not well-formed XML ({expat.ErrorString(error.code)}); is the report cut off?"
        raise Unreadable(problem, f"line {error.position[0]}") from None
    except DefusedXmlException:
        raise Unreadable("it declares XML entities, which are not read; remove its DOCTYPE") from None
    return found


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """For each suite, the span of its whole run: the order of tests in a run is no sign of growth."""
    runs: list[list[float]] = []
    run_of = {}
    for start, end in sorted(spans):
        if not runs or start > runs[-1][1] + SAME_RUN:
            runs.append([start, end])
        runs[-1][1] = max(runs[-1][1], end)
        run_of[start] = runs[-1]
    return [(run_of[start][0], run_of[start][1]) for start, _ in spans]


def _events(suites: list[_Suite], spans: list[tuple[float, float]], context: Context) -> Iterator[Event]:
    where: dict[str, Any] = context.key._asdict() | {"source": SOURCE}
    seen: Counter[str] = Counter()
    exposure = []
    for suite, (start, time) in zip(suites, spans, strict=True):
        digest = suite.digest.hexdigest()
        seen[digest] += 1
        run = f"{digest}-{seen[digest]}"
        exposure.append(Exposure(**where, id=run, start=start, time=time, amount=suite.runs))
        for number, (name, message) in enumerate(suite.failures, 1):
            fault, said = _fingerprint(name), tidy(message) or None
            yield Failure(**where, id=f"{run}-{number}", start=start, time=time, fault=fault, message=said)
    yield Release(**where, time=min(spans)[0], unit="test_runs")
    yield from exposure


def _fingerprint(name: str) -> str:
    if len(name) <= MAX_FINGERPRINT:
        return name or "unnamed test"
    return f"{name[: MAX_FINGERPRINT - 17]}#{xxh3_64_hexdigest(name.encode())}"


def _local(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _figure(text: str | None) -> float:
    match = re.match(r"\s*(\d{1,9}(?:\.\d{1,9})?)", text or "")
    return float(match[1]) if match else 0.0
