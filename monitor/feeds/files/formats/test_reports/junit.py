"""JUnit XML, as pytest, Surefire, TestNG, CTest, Go's converters, Jest and Node's runner write it."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.feeds.files.context import tidy
from monitor.feeds.files.formats.test_reports.junit_names import Namesakes, Origin, class_of
from monitor.feeds.files.formats.test_reports.results import FailedTest, Results, Suite, figure, file_name
from monitor.feeds.files.io.xml_elements import COMMENT, Element
from monitor.feeds.files.wording import many

_SUITES = ("testsuites", "testsuite")
# Surefire reports a test that failed and then passed as flaky. It did fail.
_FAILURES = {"failure", "error", "flakyfailure", "flakyerror", "rerunfailure", "rerunerror"}
_FAILED = {"fail", "failed", "failure", "error"}
_NOT_RUN = {"skipped", "notrun", "disabled", "suppressed", "ignored", "pending"}
_CTEST_CAUSES = ("Unable to find executable", "Required Files Missing", "Fixture dependency failed")
_NODE_TOTAL = re.compile(r" fail ([0-9]{1,9}) ")
_GO_TEST = re.compile(r"(Test|Fuzz|Benchmark)\w*(/|$)")
_GO_LOCATION = re.compile(r"\.go:\d+")


class _FailedGoTest(NamedTuple):
    package: str
    title: str
    failed: FailedTest
    has_output: bool


@dataclass
class _OpenSuite:
    """`failures_listed` is what the report's own totals may count as failures, nested suites included."""

    suite: Suite
    path: tuple[str, ...]
    file: str
    failures_listed: int = 0
    lists_tests: bool = False
    unstarted: list[FailedTest] = field(default_factory=list)
    titles: Counter[tuple[str, str]] = field(default_factory=Counter)
    go_tests: list[_FailedGoTest] = field(default_factory=list)


@dataclass
class _OpenCase:
    failures: list[Element] = field(default_factory=list)
    skipped: Element | None = None


class JUnit:
    """Fills `results` from the elements of one report."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._suites: list[_OpenSuite] = []
        self._case: _OpenCase | None = None
        self._namesakes = Namesakes()
        self._unstarted = self._parents = self._node_total = 0

    def start(self, element: Element) -> None:
        if element.tag in _SUITES:
            self._start_suite(element)
        elif element.tag == "testcase":
            self._case = _OpenCase()

    def end(self, element: Element) -> None:
        if element.tag in _SUITES:
            self._end_suite(element)
        elif element.tag == "testcase" and self._case:
            self._end_case(element, self._case)
            self._case = None
        elif element.tag == "skipped" and self._case:
            self._case.skipped = element
        elif element.tag in _FAILURES and self._case:
            self._case.failures.append(element)
        elif element.tag in _FAILURES:
            current = self._suites[-1]
            current.failures_listed += 1
            current.suite.fail(current.suite.name, _message([element]))
        elif element.tag == COMMENT:
            total = _NODE_TOTAL.fullmatch(element.text)
            self._node_total = int(total[1]) if total else self._node_total
        if element.parent is None:
            self._end_report()

    def _start_suite(self, element: Element) -> None:
        outer = self._suites[-1] if self._suites else _OpenSuite(Suite("", ""), (), "")
        outer.lists_tests = True
        suite = Suite(tidy(element.get("name")), element.get("timestamp").strip() or outer.suite.timestamp)
        suite.identify_by(suite.name, suite.timestamp, *map(element.attributes.get, ("hostname", "time")))
        path = (*outer.path, suite.name) if suite.name and element.tag == "testsuite" else outer.path
        self._suites.append(_OpenSuite(suite, path, element.get("file") or outer.file))

    def _end_case(self, element: Element, case: _OpenCase) -> None:
        current = self._suites[-1]
        suite = current.suite
        given_class, title = tidy(element.get("classname")) or suite.name, tidy(element.get("name"))
        current.lists_tests = True
        suite.seconds += figure(element.get("time"))
        suite.identify_by(f"{given_class}.{title}".strip("."), element.attributes.get("time"))
        origin = Origin(current.path, element.get("file") or current.file)
        name = self._name(given_class, title, origin, current)
        self._namesakes.see(name, given_class, origin)

        statuses = {element.get("status").lower(), element.get("result").lower()}
        if case.failures or statuses & _FAILED:
            current.failures_listed += max(
                1, len([one for one in case.failures if one.tag in ("failure", "error")])
            )
            failed = suite.fail(name, _message(case.failures))
            if _is_todo(case):
                failed.count = 0
                self._results.left_out["todo"] += 1
                return
            suite.runs += 1
            self._namesakes.failed(failed, origin)
            if _GO_TEST.match(title):
                has_output = any(_GO_LOCATION.search(one.text + one.get("message")) for one in case.failures)
                current.go_tests.append(_FailedGoTest(given_class, title, failed, has_output))
        elif case.skipped and _could_not_start(element, case.skipped):
            current.failures_listed += 1
            failed = FailedTest(name, case.skipped.get("message"), f"unstarted-{len(current.unstarted) + 1}")
            current.unstarted.append(failed)
            suite.runs += 1
            self._namesakes.failed(failed, origin)
        elif case.skipped or statuses & _NOT_RUN:
            self._results.left_out["todo" if _is_todo(case) else "skipped"] += 1
        else:
            suite.runs += 1

    def _name(self, given_class: str, title: str, origin: Origin, current: _OpenSuite) -> str:
        own_class = class_of(given_class, origin.suites)
        name = f"{given_class if own_class is None else own_class}.{title}".strip(".")
        if own_class is None:
            return name
        if origin.file:
            name = f"{name} ({tidy(file_name(origin.file))})"
        # Node lists each test once, in a fixed order, so a second of the same name is another test.
        current.titles[name, origin.file] += 1
        number = current.titles[name, origin.file]
        return name if number == 1 else f"{name} #{number}"

    def _end_suite(self, element: Element) -> None:
        current = self._suites.pop()
        suite = current.suite
        self._excuse_go_parents(current)
        declared = int(figure(element.get("failures")) + figure(element.get("errors")))
        if not current.lists_tests:
            self._take_totals(element, suite, declared)
        self._results.add_unnamed(suite, declared - current.failures_listed)
        suite.failures = [one for one in suite.failures if one.count] + current.unstarted
        self._unstarted += len(current.unstarted)
        self._results.add(suite)
        if self._suites:
            self._suites[-1].failures_listed += max(declared, current.failures_listed)

    def _excuse_go_parents(self, current: _OpenSuite) -> None:
        """Go fails a test whenever one of its subtests fails. A parent that printed something stays."""
        parents = {
            (test.package, test.title[:at])
            for test in current.go_tests
            for at, letter in enumerate(test.title[:1000])
            if letter == "/"
        }
        for test in current.go_tests:
            if (test.package, test.title) in parents and not test.has_output:
                test.failed.count = 0
                self._parents += 1

    def _take_totals(self, element: Element, suite: Suite, failures: int) -> None:
        """A summary lists no test, and its totals are all that is known."""
        tests = int(figure(element.get("tests")))
        not_run = sum(int(figure(element.get(name))) for name in ("skipped", "skips", "disabled", "ignored"))
        if tests:
            suite.identify_by(tests, not_run, failures)
            suite.seconds = figure(element.get("time"))
            suite.runs = max(0, tests - not_run)
            self._results.left_out["skipped"] += min(tests, not_run)

    def _end_report(self) -> None:
        self._namesakes.tell_apart()
        # Node writes a test that has subtests as a suite, and drops its own failure from all but a comment.
        if self._node_total and not any(suite.failures for suite in self._results.suites):
            first = next(iter(self._results.suites), Suite("", ""))
            parents = Suite("test with subtests", first.timestamp, first.digest.copy())
            parents.identify_by(self._node_total)
            self._results.add_unnamed(parents, self._node_total)
            self._results.add(parents)
        if self._unstarted:
            self._results.notes.append(f"{many(self._unstarted, 'test')} could not be started, and failed")
        if self._parents:
            self._results.notes.append(f"left out {many(self._parents, 'parent')} of a failing Go subtest")


def _message(failures: list[Element]) -> str:
    return next(filter(None, (one.get("message") or one.text for one in failures)), "")


def _is_todo(case: _OpenCase) -> bool:
    """Node runs a test that is marked todo, and does not count its failure."""
    return case.skipped is not None and case.skipped.get("type") == "todo"


def _could_not_start(case: Element, skipped: Element) -> bool:
    """CTest fails such a test and writes it as skipped. A real skip gives `SKIP_...` as its cause."""
    cause = skipped.get("message")
    if case.get("status") != "notrun" or not cause or cause.startswith(("SKIP_", "Disabled")):
        return False
    return case.get("classname") == case.get("name") or cause.startswith(_CTEST_CAUSES)
