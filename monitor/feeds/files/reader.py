"""Recognises a file by its content, and hands it to its reader."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from monitor.events import Event
from monitor.events.types import MAX_NAME
from monitor.feeds.files.context import Context, default_key, tidy
from monitor.feeds.files.diagnostics import Diagnostics, Unreadable
from monitor.feeds.files.formats.events import read_events
from monitor.feeds.files.formats.issues import is_issue, read_issues
from monitor.feeds.files.formats.test_reports import OtherXml, read_test_report
from monitor.feeds.files.formats.test_reports.folder import report_files
from monitor.feeds.files.io.documents import documents
from monitor.feeds.files.io.input_file import InputFile, opened
from monitor.feeds.files.io.text import Text
from monitor.feeds.files.options import ReadOptions
from monitor.feeds.files.tables.dispatch import read_workbook, table_events
from monitor.feeds.files.tables.sheet import from_text
from monitor.feeds.files.tables.table import read_table
from monitor.feeds.files.wording import shown
from monitor.feeds.unattributed import attributed_to_neighbours

FORMATS = ("events", "table", "junit", "github")

# Not every dot starts an extension: `checkout-4.2.0.csv.gz` is `checkout-4.2.0`.
_EXTENSIONS = re.compile(r"(?i)(?<=.)(\.[a-z][a-z0-9]{1,5})?(\.gz)?$")
_JSON = re.compile(r"""\s*((```|//|#).*\s+){0,20}+(\{|\[\s*[\[\]{"\d])|(.*\n){1,5}\s*\{\s*\"""")
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"%PDF": "a PDF; export the data as CSV",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"\x1f\x8b": "packed twice; unpack it once",
}


def read(path: Path, options: ReadOptions, diagnostics: Diagnostics) -> Iterator[Event]:
    """The events of a file, whose content says what kind it is. Bad input never raises.

    Args:
        path: A file, a folder with the test reports of one release, or `-` for standard input.
        options: What the file does not say itself.
        diagnostics: Collects the notes and the problems. It is complete once the events have been taken.

    Returns:
        The events, lazily. A table or a test report that has a problem gives none.

    Example:
        >>> diagnostics = Diagnostics()
        >>> list(read(Path("missing.csv"), ReadOptions(product="shop"), diagnostics))
        []
        >>> diagnostics.exit_code
        2
    """
    label = "standard input" if str(path) == "-" else str(path)
    context = Context(label, default_key(_name_of(path), options), options, diagnostics, time.time())
    diagnostics.progress = 0.0
    with _refusing(context):
        _check_format(options)
        if str(path) != "-" and path.is_dir():
            yield from _read_folder(path, context)
        else:
            yield from _read_file(path, context)


def _name_of(path: Path) -> str:
    return "stdin" if str(path) == "-" else _as_name(_EXTENSIONS.sub("", path.name, count=1))


def _as_name(text: str) -> str:
    return tidy(text)[:MAX_NAME] or "file"


@contextmanager
def _refusing(context: Context) -> Iterator[None]:
    """Turns what cannot be read into a problem of the file in hand."""
    try:
        yield
    except Unreadable as error:
        context.refuse(error)
    except OSError as error:
        context.refuse(Unreadable(f"cannot be read ({error.strerror}); check the path"))


def _read_folder(folder: Path, context: Context) -> Iterator[Event]:
    """A folder is a release of its own name, and by default the folder around it is the product."""
    whole = Path(os.path.abspath(folder))
    options = replace(context.options, release=context.options.release or _as_name(whole.name))
    key = default_key(_as_name(whole.parent.name), options)
    events_before, problems_before = context.diagnostics.events, context.diagnostics.problem_count
    for path in report_files(folder):
        own = replace(context, label=str(path), key=key, options=options)
        with _refusing(own):
            try:
                yield from _read_file(path, own)
            except OtherXml:
                own.note("it is no test report, and was skipped")
    if context.diagnostics.events == events_before and context.diagnostics.problem_count == problems_before:
        raise Unreadable("it is a folder with no test reports; name the files in it")


def _read_file(path: Path, context: Context) -> Iterator[Event]:
    with opened(path) as input_file:
        yield from _read(input_file, path.stat().st_mtime if path.is_file() else context.now, context)


def _read(input_file: InputFile, written: float, context: Context) -> Iterator[Event]:
    if input_file.head.startswith(b"PK\x03\x04"):
        yield from _counting(read_workbook(input_file, context), context)
        return
    for start, what in _OTHER_FILES.items():
        if input_file.head.startswith(start):
            raise Unreadable(f"it is {what}")
    text = Text(input_file, context)
    kind = context.options.format or _kind(text.head)
    if kind == "table":
        table = read_table(from_text(text, context.options), context)
        yield from _counting(table_events(table, context), context)
    elif kind == "junit":
        yield from _counting(read_test_report(text, written, context), context)
    else:
        yield from attributed_to_neighbours(_json(documents(text.chunks()), context))


def _json(values: Iterator[tuple[int, object]], context: Context) -> Iterator[Event]:
    # Two, since the first may be broken.
    first = list(islice(values, 2))
    kind = context.options.format or _json_kind([value for _, value in first])
    if kind == "events":
        return read_events(chain(first, values), context)
    if kind == "github":
        return _counting(read_issues(chain(first, values), context), context)
    from monitor.feeds.files.formats.payloads import read_payloads

    return read_payloads(kind, chain(first, values), context)


def _json_kind(values: list[object]) -> str:
    names = {name for value in values if isinstance(value, dict) for name in value}
    if names >= {"type", "product"} and "specversion" not in names:
        return "events"
    if any(map(is_issue, values)):
        return "github"
    # The live feeds take long to load, and an event file does without them.
    from monitor.feeds.live import recognise

    return next(filter(None, map(recognise, values)), "events")


def _check_format(options: ReadOptions) -> None:
    if options.format in (None, *FORMATS):
        return
    from monitor.policy.feeds import BUILT_IN

    known = (*FORMATS, *BUILT_IN, *(options.feeds.mapping if options.feeds else ()))
    if options.format not in known:
        raise Unreadable(
            f"--format {shown(options.format)} is not known; use {', '.join(known)},"
            " or a mapping of the policy that --config names"
        )


def _kind(head: str) -> str:
    start = head[:4096]
    control_characters = len(re.findall(r"[\x00-\x08\x0e-\x19]", start))
    if control_characters > len(start) / 20 + 2:
        raise Unreadable(
            "it is not text, an xlsx workbook or gzip; export the data as CSV, JSON or JUnit XML"
        )
    if re.match(r"\s*<[?!A-Za-z]", head):
        return "junit"
    return "json" if _JSON.match(head) else "table"


def _counting(events: Iterator[Event], context: Context) -> Iterator[Event]:
    """Counts the events as they pass. Files of events and payloads count their own, without the strays."""
    for event in events:
        context.diagnostics.events += 1
        yield event
