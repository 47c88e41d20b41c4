"""Visual Studio's TRX, as `dotnet test --logger trx` writes it for MSTest, NUnit and xUnit.net."""

import re
from dataclasses import dataclass

from monitor.feeds.files.context import tidy
from monitor.feeds.files.formats.test_reports.results import FailedTest, Results, Suite, figure, in_class
from monitor.feeds.files.io.xml_elements import COMMENT, Element

_PASSED = {"passed", "passedbutrunaborted", "completed", "warning"}
_NOT_RUN = {
    "notexecuted": "skipped",
    "inconclusive": "inconclusive",
    "pending": "unfinished",
    "inprogress": "unfinished",
}
_RUN_FAILED = {"failed", "error", "aborted", "timeout", "disconnected"}
_ASSEMBLY = re.compile(r", ?[\w.-]+(, ?\w+=[^,]*)*$")


@dataclass
class _OpenResult:
    """The result of a data-driven test holds one for each of its rows."""

    failures_before: int
    message: str = ""
    has_rows: bool = False


class Trx:
    """Fills `results` from the elements of one report, which is one suite."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._suite = Suite("TRX run", "")
        self._open: list[_OpenResult] = []
        self._failed: list[tuple[FailedTest, str]] = []
        self._classes: dict[str, str] = {}
        self._run_errors: list[str] = []
        self._run_outcome = ""
        self._listed = self._listed_failures = self._declared_passes = self._declared_failures = 0

    def start(self, element: Element) -> None:
        if element.parent is None:
            self._suite.identify_by(element.get("id"), element.get("name"))
        elif element.tag == "times":
            self._suite.timestamp = element.get("start") or element.get("creation")
            self._suite.identify_by(self._suite.timestamp)
        elif _is_result(element):
            if self._open:
                self._open[-1].has_rows = True
            self._open.append(_OpenResult(len(self._suite.failures)))
        elif element.tag == "testmethod":
            self._classes[element.parent.get("id")] = _ASSEMBLY.sub("", tidy(element.get("className")[:1000]))
        elif element.tag == "resultsummary":
            self._run_outcome = element.get("outcome").lower()
        elif element.tag == "counters":
            self._declared_passes = int(figure(element.get("passed")))
            self._declared_failures = sum(int(figure(element.get(name))) for name in _RUN_FAILED)

    def end(self, element: Element) -> None:
        if element.parent is None:
            self._end_report()
        elif _is_result(element):
            self._end_result(element, self._open.pop())
        elif element.tag == "message" and element.is_in("errorinfo") and self._open:
            self._open[-1].message = element.text
        elif element.tag == "text" and element.is_in("runinfo") and element.parent.get("outcome") == "Error":
            self._run_errors.append(element.text)

    def _end_result(self, element: Element, result: _OpenResult) -> None:
        # An outcome is left out where it has the first value of its kind, which is Error.
        name, outcome = tidy(element.get("testName")), element.get("outcome").lower() or "error"
        self._listed += 1
        self._suite.identify_by(name, element.get("duration"))
        if not result.has_rows:
            if outcome in _NOT_RUN:
                self._results.left_out[_NOT_RUN[outcome]] += 1
                return
            self._suite.runs += 1
            self._suite.seconds += _seconds(element.get("duration"))
        if outcome in _PASSED or outcome in _NOT_RUN:
            return
        self._listed_failures += 1
        has_failed_rows = len(self._suite.failures) > result.failures_before
        if not has_failed_rows:
            self._failed.append((self._suite.fail(name, result.message), element.get("testId")))

    def _end_report(self) -> None:
        suite = self._suite
        # The classes stand after the results.
        for test, test_id in self._failed:
            test.name = in_class(self._classes.get(test_id, ""), test.name)
        if not self._listed:
            suite.runs = self._declared_passes + self._declared_failures
        self._results.add_unnamed(suite, self._declared_failures - self._listed_failures)
        # A test that crashes its host has no result. Only the run's own outcome and errors tell of it.
        crash = next((text for text in self._run_errors if "run was aborted" in text), None)
        if crash or (self._run_outcome in _RUN_FAILED and not suite.failures):
            suite.fail("aborted test run", crash or next(iter(self._run_errors), ""))
        self._results.add(suite)


def _is_result(element: Element) -> bool:
    return element.tag != COMMENT and element.is_in("results", "innerresults")


def _seconds(duration: str) -> float:
    """`00:01:02.5` is 62.5."""
    parts = reversed(duration.split(":")[-3:])
    return sum(figure(part) * length for part, length in zip(parts, (1, 60, 3600), strict=False))
