"""Names for the tests of a JUnit report whose class and title do not tell them apart.

Triage refers to a test by its name, so a name never depends on which tests failed.
"""

import re
from dataclasses import dataclass
from itertools import takewhile

from monitor.feeds.files.context import tidy
from monitor.feeds.files.formats.test_reports.results import FailedTest

# What writers put for a class where their language has none. Node's runner writes `test`.
_PLACEHOLDERS = {"test", "undefined", "null", "default"}
_QUALIFIED = re.compile(r"\S+(\.|/|\\|::)\S+")


@dataclass(frozen=True)
class Origin:
    """Where a test stands: the names of its suites, from the outermost in, and its source file if known."""

    suites: tuple[str, ...]
    file: str


def class_of(given: str, suites: tuple[str, ...]) -> str | None:
    """What stands for the class of a test that has only a placeholder: its suites. None for a real class."""
    if given not in _PLACEHOLDERS:
        return None
    # A Python module or a Go package may really be called `test`.
    if suites and (suites[-1] == "pytest" or suites[-1].endswith(f"/{given}")):
        return None
    return ".".join(suites) or given


class Namesakes:
    """Finds the tests of one report that share a name, and adds each one's file or suites to it."""

    def __init__(self) -> None:
        self._first: dict[str, Origin] = {}
        self._shared: dict[str, set[Origin]] = {}
        self._origins: dict[Origin, Origin] = {}
        self._failed: list[tuple[FailedTest, Origin]] = []

    def see(self, name: str, class_name: str, origin: Origin) -> None:
        """Take note of a test, whatever its outcome."""
        # `shop.CartTest` in the suites `smoke` and `nightly` is one class, run twice.
        if len(class_name) < 1000 and _QUALIFIED.fullmatch(class_name):
            origin = Origin((), origin.file)
        origin = self._origins.setdefault(origin, origin)
        first = self._first.setdefault(name, origin)
        if first is not origin:
            self._shared.setdefault(name, {first}).add(origin)

    def failed(self, test: FailedTest, origin: Origin) -> None:
        self._failed.append((test, origin))

    def tell_apart(self) -> None:
        """Rename the failed tests that have a namesake."""
        differences = {name: _Difference(origins) for name, origins in self._shared.items()}
        for test, origin in self._failed:
            difference = differences[test.name].of(origin) if test.name in differences else ""
            if difference:
                test.name = f"{test.name} ({difference})"


class _Difference:
    """What sets apart the origins of equally named tests, without the folder of the checkout."""

    def __init__(self, origins: set[Origin]) -> None:
        files = {_with_slashes(origin.file) for origin in origins}
        self._has_files = len(files - {""}) > 1
        self._has_suites = len(origins) > len(files) or (
            not self._has_files and len({origin.suites for origin in origins}) > 1
        )
        folders = zip(*(file.split("/")[:-1] for file in files - {""}), strict=False)
        self._folder = "/".join(names[0] for names in takewhile(lambda names: len(set(names)) == 1, folders))

    def of(self, origin: Origin) -> str:
        file = _with_slashes(origin.file).removeprefix(self._folder).lstrip("/") if self._has_files else ""
        suites = ".".join(origin.suites) if self._has_suites else ""
        return ", ".join(filter(None, (tidy(file), suites)))


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/")
