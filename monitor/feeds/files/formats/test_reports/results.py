"""What a test report says, in whichever format: counts of runs, and the tests that failed."""

import re
from collections import Counter
from dataclasses import dataclass, field

from xxhash import xxh3_64

# Of the failures that a suite gives only as a number, so many are told apart.
MAX_UNNAMED = 1000


@dataclass
class FailedTest:
    """`id` tells the failures of one suite apart, and stays the same when the report is read again."""

    name: str
    message: str
    id: str
    count: int = 1


@dataclass
class Suite:
    """Tests that ran together. `digest` knows the same suite in another file."""

    name: str
    timestamp: str
    digest: xxh3_64 = field(default_factory=xxh3_64)
    seconds: float = 0.0
    runs: int = 0
    failures: list[FailedTest] = field(default_factory=list)

    def identify_by(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())

    def fail(self, name: str, message: str) -> FailedTest:
        self.digest.update(b"failed")
        self.failures.append(FailedTest(name, message, str(len(self.failures) + 1)))
        return self.failures[-1]


@dataclass
class Results:
    """`left_out` counts, by their kind, the tests that are no exposure."""

    source: str = ""
    suites: list[Suite] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    unnamed: int = 0

    def add(self, suite: Suite) -> None:
        if suite.runs or suite.failures:
            self.suites.append(suite)

    def add_unnamed(self, suite: Suite, count: int) -> None:
        """Failures that the suite counts and does not name: `api`, `api #2`, `api #3` and so on.

        Nine failing tests are nine faults. Under one name, eight would pass for repeats.
        """
        if count <= 0:
            return
        self.unnamed += count
        message = "The suite counts this failure, and does not name the test."
        first = FailedTest(suite.name, message, "unnamed-1" if suite.failures else "1")
        suite.failures.append(first)
        for number in range(2, min(count, MAX_UNNAMED) + 1):
            suite.failures.append(FailedTest(f"{suite.name} #{number}".strip(), message, f"unnamed-{number}"))
        suite.failures[-1].count += max(0, count - MAX_UNNAMED)


def figure(text: str) -> float:
    """The count or the seconds that an attribute gives, and 0 if it gives none."""
    match = re.match(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)", text)
    return float(match[1]) if match else 0.0


def file_name(path: str) -> str:
    """The last part of a path of any system: the folders change from one checkout to the next."""
    return re.split(r"[/\\]", path)[-1]


def in_class(class_name: str, test_name: str) -> str:
    """A .NET test's full name, whether or not its display name begins with its class."""
    return test_name if test_name.startswith(f"{class_name}.") else f"{class_name}.{test_name}".strip(".")
