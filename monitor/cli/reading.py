"""The flags and the progress bar of every verb that reads files."""

import functools
import inspect
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

if TYPE_CHECKING:
    from monitor.events import Event
    from monitor.feeds.files import Diagnostics, ReadOptions
    from monitor.policy.feeds import Feeds

# Files that are read sooner than this get no bar.
BAR_AFTER = 0.5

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


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a Typer command the reading flags. It receives them as one argument, `reading: "ReadOptions"`."""
    flags = _parameters(_read_options)
    parameters = [parameter for parameter in _parameters(command) if parameter.name != "reading"] + flags

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = _read_options(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, reading=reading)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    # The real ReadOptions would load pydantic, for which `--help` should not wait.
    hints = get_type_hints(function, localns={"ReadOptions": object}, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def read_files(
    files: Sequence[Path], reading: "ReadOptions", feeds: "Feeds | None" = None
) -> tuple[Iterator["Event"], "Diagnostics"]:
    """The events of all files, and a report that is complete after them."""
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


@contextmanager
def progress_bar(state: Callable[[], tuple[str, float]]) -> Iterator[None]:
    """On a terminal, once the work has taken a moment, show what `state` says: a label and the part done."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    done = threading.Event()

    def draw() -> None:
        if done.wait(BAR_AFTER):
            return
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
        console = Console(stderr=True)
        with Progress(
            *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as bar:
            task = bar.add_task("", total=1.0)
            while not done.wait(0.1):
                label, part = state()
                bar.update(task, description=plain(label), completed=part, refresh=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        done.set()
        drawer.join()


def show_report(diagnostics: "Diagnostics") -> None:
    """Print the notes, and then the problems, on standard error."""
    for kind, lines, count in (
        ("note", diagnostics.notes, diagnostics.note_count),
        ("error", diagnostics.problems, diagnostics.problem_count),
    ):
        for line in lines:
            say(f"{kind}: {line}")
        if count > len(lines):
            say(f"{kind}: and {count - len(lines):,} more")


def say(text: str) -> None:
    """One line on standard error, in which users' text can do nothing to the terminal."""
    print(plain(text), file=sys.stderr)


def plain(text: str) -> str:
    """Text that cannot move a terminal's cursor, or start a line of its own."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
