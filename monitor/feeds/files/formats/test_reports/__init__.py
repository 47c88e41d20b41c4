"""Test reports, one format a file. Each executed test is one run of exposure, and a failing one a fault."""

from collections.abc import Callable, Iterator

from monitor.events import Event
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.test_reports.junit import JUnit
from monitor.feeds.files.formats.test_reports.nunit import NUnit
from monitor.feeds.files.formats.test_reports.results import Results
from monitor.feeds.files.formats.test_reports.run_events import run_events
from monitor.feeds.files.formats.test_reports.trx import Trx
from monitor.feeds.files.formats.test_reports.xunit import XUnit
from monitor.feeds.files.io.text import Text
from monitor.feeds.files.io.xml_elements import Element, Handler, walk
from monitor.feeds.files.wording import shown

# Each format's name, which is the source of its events, its root elements, and its parser.
_FORMATS: tuple[tuple[str, tuple[str, ...], Callable[[Results], Handler]], ...] = (
    ("junit", ("testsuites", "testsuite"), JUnit),
    ("nunit", ("test-run", "test-results", "test-suite"), NUnit),
    ("xunit", ("assemblies", "assembly"), XUnit),
    ("trx", ("testrun",), Trx),
)


class OtherXml(Unreadable):
    """XML that is no test report."""


def read_test_report(text: Text, written: float, context: Context) -> Iterator[Event]:
    """Checks the whole report, then gives its events. A suite with no timestamp ended at `written`."""
    results = Results()

    def parser_for(root: Element) -> Handler:
        for name, roots, parser in _FORMATS:
            if root.tag in roots:
                results.source = name
                return parser(results)
        raise OtherXml(f"XML whose root is {shown(root.tag)}; export JUnit, NUnit, xUnit.net or TRX")

    walk(text, parser_for)
    return run_events(results, written, context)
