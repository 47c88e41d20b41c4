"""Finds releases and faults in a running monitor by the names that a user typed, or suggests the near one."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from monitor.cli.common import DEFAULT_LISTEN, secret
from monitor.cli.output import fail
from monitor.cli.remote import Remote

if TYPE_CHECKING:
    from monitor.assessment.result import Overview

DEFAULT_URL = f"http://{DEFAULT_LISTEN}"
UrlOption = Annotated[str, typer.Option("--url", envvar="RELMON_URL", metavar="URL", help="The monitor.")]
ProductArgument = Annotated[
    str, typer.Argument(metavar="PRODUCT", help="The product, as its events name it.")
]
ReleaseArgument = Annotated[
    str, typer.Argument(metavar="RELEASE", help="The release, as its events name it.")
]
StageOption = Annotated[
    str | None, typer.Option(metavar="S", help="The stage. By default, every stage that the release is in.")
]
_READ_TOKEN, _WRITE_TOKEN = "RELMON_READ_TOKEN", "RELMON_WRITE_TOKEN"
_LISTED = 8
# Long enough for Kafka workers to share out their releases, and short enough for someone at a terminal.
_PATIENCE = 5.0


@contextmanager
def connected(url: str, *, writes: bool = False) -> Iterator[Remote]:
    """The monitor at `url`. Whatever goes wrong in talking to it ends the command, with the cause."""
    variable, other = (_WRITE_TOKEN, _READ_TOKEN) if writes else (_READ_TOKEN, _WRITE_TOKEN)
    try:
        yield Remote(url, "--url", variable, secret(variable) or secret(other))
    except BrokenPipeError:
        raise
    except OSError as error:
        fail(error)


def releases(monitor: Remote, view: str, **names: str | None) -> list[Any]:
    """One view of the releases with these names. A name that is None matches all."""
    query = {name: value for name, value in names.items() if value is not None} | {"view": view}
    return monitor.releases(query, _PATIENCE)


def find(monitor: Remote, product: str | None, release: str | None, stage: str | None) -> list[Overview]:
    """The releases with these names. A name that the monitor has never seen ends the command."""
    found = releases(monitor, "summary", product=product, release=release, stage=stage)
    if found:
        return found
    # Go from the product to the stage, to blame the first name that is wrong.
    candidates = releases(monitor, "summary", product=product)
    if product is not None and not candidates:
        candidates = releases(monitor, "summary")
    for kind, name in (("product", product), ("release", release), ("stage", stage)):
        if name is None:
            continue
        known = {one[kind] for one in candidates}
        if name not in known:
            fail_for_name(kind, name, known)
        candidates = [one for one in candidates if one[kind] == name]
    return candidates


def fail_for_name(kind: str, name: str, known: Collection[str], otherwise: str = "") -> NoReturn:
    """End the command, and name the nearest of the `known` names, or else list them."""
    by_lower_case = {one.casefold(): one for one in sorted(known)}
    typed = name.strip().casefold()
    containing = [one for one in by_lower_case if typed and typed in one]
    near = get_close_matches(typed, by_lower_case, n=1) or containing[:1]
    if near:
        hint = f"did you mean {by_lower_case[near[0]]!r}?"
    elif known:
        more = f" and {len(known) - _LISTED:,} more" if len(known) > _LISTED else ""
        hint = f"it has {', '.join(map(repr, sorted(known)[:_LISTED]))}{more}"
    else:
        hint = f"it has had no {kind} there yet"
    fail(f"the monitor has no {kind} {name!r}; {hint}" + (f" ({otherwise})" if otherwise else ""))
