"""Finds the test reports in a folder of CI artifacts."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

_REPORT = re.compile(r"(?i).*\.(xml|trx)(\.gz)?")


def report_files(folder: Path) -> Iterator[Path]:
    """Every XML and TRX file at any depth, in the order of their names."""
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders.sort()
        # TestNG writes the same run again into folders of its own, which would count it twice.
        if "testng-results.xml" in names and any(name.startswith("TEST-") for name in names):
            folders.clear()
        elif "testng-results.xml" in names and "junitreports" in folders:
            folders[:] = ["junitreports"]
        yield from (Path(parent, name) for name in sorted(names) if _REPORT.fullmatch(name))


def _raise(error: OSError) -> None:
    raise error
