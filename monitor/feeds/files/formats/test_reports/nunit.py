"""NUnit's own XML, of version 3 and later (`test-run`) and of version 2 (`test-results`)."""

from monitor.feeds.files.context import tidy
from monitor.feeds.files.formats.test_reports.results import Results, Suite, figure, file_name
from monitor.feeds.files.io.xml_elements import Element

_PASSED = {"passed", "success", "warning"}
_NOT_RUN = {"skipped": "skipped", "ignored": "skipped", "inconclusive": "inconclusive"}


class NUnit:
    """Fills `results` from the elements of one report, which is one suite."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._suite = Suite("NUnit run", "")
        # For each test or suite that is open: its message, and the failures before it began.
        self._messages: list[str] = []
        self._failures_before: list[int] = []
        self._lists_tests = False

    def start(self, element: Element) -> None:
        if element.parent is None:
            self._start_report(element)
        if element.tag in ("test-suite", "test-case"):
            self._messages.append("")
            self._failures_before.append(len(self._suite.failures))

    def end(self, element: Element) -> None:
        if element.tag == "message" and element.is_in("failure", "reason") and self._messages:
            self._messages[-1] = self._messages[-1] or element.text
        elif element.tag in ("test-suite", "test-case"):
            message = self._messages.pop()
            has_failed_tests = len(self._suite.failures) > self._failures_before.pop()
            if element.tag == "test-case":
                self._end_case(element, message)
            elif _failed_by_itself(element, has_failed_tests):
                self._suite.fail(_name(element), message)
        if element.parent is None:
            self._end_report(element)

    def _start_report(self, root: Element) -> None:
        is_version_2 = root.tag == "test-results"
        self._suite.timestamp = (
            f"{root.get('date')} {root.get('time')}" if is_version_2 else root.get("start-time")
        ).strip()
        self._suite.identify_by(sorted(root.attributes.items()))

    def _end_case(self, case: Element, message: str) -> None:
        name, outcome = _name(case), _outcome(case)
        seconds = case.get("duration") or case.get("time")
        self._lists_tests = True
        self._suite.identify_by(name, seconds, case.get("start-time"))
        if outcome not in ("passed", "failed"):
            self._results.left_out[outcome] += 1
            return
        self._suite.runs += 1
        self._suite.seconds += figure(seconds)
        if outcome == "failed":
            self._suite.fail(name, message or case.get("label"))

    def _end_report(self, root: Element) -> None:
        declared = sum(int(figure(root.get(name))) for name in ("failed", "failures", "errors"))
        if not self._lists_tests:
            self._suite.runs = int(figure(root.get("passed"))) + declared
        if root.get("result").startswith("Failed"):
            declared = max(1, declared)
        self._results.add_unnamed(self._suite, declared - len(self._suite.failures))
        self._results.add(self._suite)


def _name(element: Element) -> str:
    name = tidy(element.get("fullname") or element.get("name"))
    return file_name(name) if element.get("type") in ("Assembly", "Project", "Test Project") else name


def _outcome(element: Element) -> str:
    """`passed`, `failed`, or why it did not run. A result that is not known has failed."""
    result = element.get("result").lower()
    # A test that cannot run, such as one with the wrong arguments, fails NUnit's run too.
    if element.get("label") == "Invalid":
        return "failed"
    if element.get("label") in ("Ignored", "Explicit"):
        return "skipped"
    if result:
        return "passed" if result in _PASSED else _NOT_RUN.get(result, "failed")
    if element.get("executed").lower() == "false":
        return "skipped"
    return "passed" if element.get("success").lower() == "true" else "failed"


def _failed_by_itself(suite: Element, has_failed_tests: bool) -> bool:
    """A suite fails with any of its tests. It is a fault if it could not be loaded or torn down."""
    if not (suite.get("result") or suite.get("success")) or _outcome(suite) != "failed":
        return False
    return suite.get("site") == "TearDown" or not has_failed_tests
