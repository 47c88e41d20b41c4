"""xUnit.net's own XML, of version 2 and later (`assemblies`) and of version 1 (`assembly`)."""

from monitor.feeds.files.context import tidy
from monitor.feeds.files.formats.test_reports.results import Results, Suite, figure, file_name, in_class
from monitor.feeds.files.io.xml_elements import Element


class XUnit:
    """Fills `results` from the elements of one report. Each assembly is a suite."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._suite = Suite("", "")
        self._message = ""
        self._lists_tests = False

    def start(self, element: Element) -> None:
        if element.tag == "assembly":
            timestamp = element.get("start-rtf") or f"{element.get('run-date')} {element.get('run-time')}"
            self._suite = Suite(tidy(file_name(element.get("name"))), timestamp.strip())
            self._suite.identify_by(sorted(element.attributes.items()))
            self._suite.seconds = figure(element.get("time"))
            self._lists_tests = False
        elif element.tag in ("test", "error"):
            self._message = ""

    def end(self, element: Element) -> None:
        if element.tag == "message" and element.is_in("failure"):
            self._message = element.text
        elif element.tag == "test":
            self._end_test(element)
        elif element.tag == "error":
            self._end_error(element)
        elif element.tag == "failure" and element.parent and element.parent.tag == "class":
            self._suite.fail(tidy(element.parent.get("name")), self._message)
        elif element.tag == "assembly":
            self._end_assembly(element)

    def _end_test(self, test: Element) -> None:
        name, result = in_class(tidy(test.get("type")), tidy(test.get("name"))), test.get("result").lower()
        self._lists_tests = True
        self._suite.identify_by(name, test.get("time"))
        if result in ("skip", "notrun"):
            self._results.left_out["skipped"] += 1
            return
        self._suite.runs += 1
        if result != "pass":
            self._suite.fail(name, self._message)

    def _end_error(self, error: Element) -> None:
        """A failure outside any test, as in the clean-up of a fixture."""
        is_of_assembly = error.get("type") == "assembly-cleanup" or not error.get("name")
        place = self._suite.name if is_of_assembly else error.get("name")
        self._suite.fail(tidy(f"{place} ({error.get('type') or 'error'})"), self._message)

    def _end_assembly(self, assembly: Element) -> None:
        failed, errors = int(figure(assembly.get("failed"))), int(figure(assembly.get("errors")))
        if not self._lists_tests:
            self._suite.runs = int(figure(assembly.get("passed"))) + failed
        self._results.add_unnamed(self._suite, failed + errors - len(self._suite.failures))
        self._results.add(self._suite)
