"""Streams the JSON values of a file: JSON Lines, objects in a row, and the members of arrays."""

from collections.abc import Iterator

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MAX_LINE
from monitor.feeds.json_scanner import ScanError, scan


def documents(chunks: Iterator[str]) -> Iterator[tuple[int, object]]:
    """Each value with its line. Raises `Unreadable` where the rest of the file cannot be followed."""
    try:
        for found in scan(chunks, MAX_LINE):
            yield found.line, found.value
    except ScanError as error:
        raise Unreadable(error.problem, f"line {error.line}" if error.line else "at its end") from None
