"""The options and the manners that several verbs share."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

from monitor.cli.reading import progress_bar, say, show_report
from monitor.secret_reader import SecretError, secret_from_variable

if TYPE_CHECKING:
    from monitor.feeds.files import Report
    from monitor.policy import Config

_Item = TypeVar("_Item")

ConfigOption = Annotated[
    Path | None, typer.Option("--config", envvar="RELMON_CONFIG", metavar="FILE", help="The policy file.")
]
MtbfOption = Annotated[
    float | None,
    typer.Option("--mtbf", metavar="X", help="The target: exposure per new fault, for every release."),
]
CompareOption = Annotated[
    str | None,
    typer.Option(
        "--compare",
        metavar="MODE",
        help="require: a release must be shown no worse than the one that it replaces. "
        "guard, the default: it is held only if shown worse. off.",
    ),
]
BaselineOption = Annotated[
    str | None,
    typer.Option(
        "--baseline", metavar="RELEASE", help="The release to compare with. By default the last shipped."
    ),
]
MaxFailureRateOption = Annotated[
    float | None,
    typer.Option(
        "--max-failure-rate", metavar="X", help="The most failures per unit of exposure, such as 0.005."
    ),
]
ConfidenceOption = Annotated[
    float | None,
    typer.Option("--confidence", metavar="P", help="How sure relmon must be to say ready. By default 0.95."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")]
ListenOption = Annotated[
    str, typer.Option(envvar="RELMON_LISTEN", metavar="HOST:PORT", help="Where to serve.")
]
DEFAULT_LISTEN = "127.0.0.1:9480"


def fail(problem: object, code: int = 2) -> NoReturn:
    for line in str(problem).splitlines():
        say(f"relmon: {line}")
    raise typer.Exit(code)


def config_from(path: Path | None, **flags: Any) -> Config:
    from monitor.policy import PolicyError, load_config

    try:
        return load_config(path, flags)
    except PolicyError as error:
        fail(error)


def finish_reading(report: Report, any_release: bool) -> None:
    """Report on the files that were read, and exit if there is nothing to judge."""
    show_report(report)
    if report.cut_short:
        fail("a file breaks off, so failures may be missing and nothing is judged; get a whole copy")
    if not any_release:
        fail("there is no release to judge" if report.problems else "the files name no release")


def with_progress(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    done = 0
    with progress_bar(lambda: (f"{label} {done + 1:,} of {len(items):,}", done / len(items))):
        for done, item in enumerate(items):  # noqa: B007
            yield item


def print_json(document: object) -> None:
    import orjson

    sys.stdout.buffer.write(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def host_and_port(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65_536):
        fail(f"--listen: {listen!r} is not HOST:PORT; write it as in {DEFAULT_LISTEN}")
    return host.strip("[]") or "127.0.0.1", int(port)


def start_logging(level: str) -> None:
    if level.upper() not in ("DEBUG", "INFO", "WARNING", "ERROR"):
        fail(f"--log-level: {level!r} is not known; use debug, info, warning or error")
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("monitor").setLevel(level.upper())


def secret(variable: str) -> str | None:
    """The value of `variable`, or what is in the file that `variable`_FILE names."""
    try:
        return secret_from_variable(variable)
    except SecretError as error:
        fail(error)
