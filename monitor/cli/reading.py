"""What the verbs that read files share: their flags, the reading, and the account of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from monitor.cli.flag_groups import flag_group
from monitor.cli.output import fail, say
from monitor.cli.progress import progress_bar

if TYPE_CHECKING:
    from monitor.events import Event
    from monitor.feeds.files import Diagnostics, ReadOptions
    from monitor.policy.feeds import Feeds

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Events, tables (CSV, xlsx), tracker exports, test reports or a folder of them;"
        " - for standard input.",
        readable=False,
        show_default=False,
    ),
]


def _option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel="Reading files", show_default=False
    )


def _read_options(
    product: Annotated[
        str | None, _option(metavar="NAME", help="The product, where the file names none.")
    ] = None,
    release: Annotated[
        str | None, _option(metavar="NAME", help="The release, where the file names none.")
    ] = None,
    stage: Annotated[
        str | None, _option(metavar="NAME", help="The stage, where the file names none.")
    ] = None,
    format: Annotated[
        str | None,
        _option(
            metavar="KIND",
            help="events, table, junit (any test report), github (any tracker's JSON) or a feed's name."
            " By default the content decides.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        _option(
            metavar="ROLE=NAME",
            help="What a column holds, by header or number: interval, time (cumulative), date, count,"
            " total (cumulative), release and more. Repeat it for each column.",
        ),
    ] = None,
    day_first: Annotated[
        bool | None, _option("--day-first/--month-first", help="Whether 03/04/2026 is in April or in March.")
    ] = None,
    decimal_comma: Annotated[
        bool | None, _option("--decimal-comma/--decimal-point", help="Whether 1,234 is about one or 1234.")
    ] = None,
    encoding: Annotated[
        str | None, _option(metavar="NAME", help="The code page of text that is not Unicode or Windows-1252.")
    ] = None,
    end: Annotated[
        str | None,
        _option(metavar="WHEN", help="Where observation ended: a date, or without dates the total exposure."),
    ] = None,
) -> "ReadOptions":
    from monitor.feeds.files import ReadOptions

    columns = {}
    try:
        for pair in column or []:
            role, equals, name = pair.partition("=")
            if not equals:
                raise ValueError(f"--column {pair!r} needs a role and a name, as in --column interval=Hours")
            columns[role.strip().lower()] = name.strip()
        return ReadOptions(
            product=product,
            release=release,
            stage=stage,
            format=format,
            columns=columns,
            day_first=day_first,
            decimal_comma=decimal_comma,
            encoding=encoding,
            end=end,
        )
    except ValueError as error:
        say(f"error: {error}")
        raise typer.Exit(2) from None


with_read_options = flag_group("reading", _read_options)
"""Gives a verb the reading flags, as the one argument `reading: "ReadOptions"`."""


def read_files(
    files: Sequence[Path], reading: "ReadOptions", feeds: "Feeds | None" = None
) -> tuple[Iterator["Event"], "Diagnostics"]:
    """The events of all files, and diagnostics that are complete after the last event."""
    from monitor.feeds.files import Diagnostics, read
    from monitor.feeds.files.overlap import Overlap

    diagnostics, reading = Diagnostics(), replace(reading, feeds=feeds)
    overlap = Overlap(with_ids=reading.for_monitor)

    def events() -> Iterator["Event"]:
        name = ""
        with progress_bar(lambda: (f"{name}: {diagnostics.events:,} events", diagnostics.progress)):
            for path in files:
                name = path.name
                found = read(path, reading, diagnostics)
                yield from overlap.fresh(found) if reading.for_monitor or len(files) > 1 else found
        for note in overlap.notes():
            diagnostics.note(note)

    return events(), diagnostics


def show_diagnostics(diagnostics: "Diagnostics") -> None:
    """Print the notes, and then the problems, on standard error."""
    for kind, lines, count in (
        ("note", diagnostics.notes, diagnostics.note_count),
        ("error", diagnostics.problems, diagnostics.problem_count),
    ):
        for line in lines:
            say(f"{kind}: {line}")
        if count > len(lines):
            say(f"{kind}: and {count - len(lines):,} more")


def finish_reading(diagnostics: "Diagnostics") -> None:
    """Report on the files that were read, and exit if one of them breaks off."""
    show_diagnostics(diagnostics)
    if diagnostics.cut_short:
        fail("a file breaks off, so failures may be missing and nothing is judged; get a whole copy")


def fail_for_no_release(diagnostics: "Diagnostics") -> NoReturn:
    fail("there is no release to judge" if diagnostics.problems else "the files name no release")
