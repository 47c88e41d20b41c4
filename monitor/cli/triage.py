"""`relmon triage`: record a decision about a fault."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import JsonOption
from monitor.cli.lookup import (
    DEFAULT_URL,
    ProductArgument,
    ReleaseArgument,
    StageOption,
    UrlOption,
    connected,
    fail_for_name,
    find,
    releases,
)
from monitor.cli.output import fail
from monitor.cli.recording import ByOption, NoteOption, record, show_result

if TYPE_CHECKING:
    from monitor.assessment.result import Fault

# These take a fault off the release's list. A fault that is `fixed` is open again at its next failure.
_UNLISTED = ("invalid", "duplicate")


def triage(
    product: ProductArgument,
    release: ReleaseArgument,
    fault: Annotated[str, typer.Argument(metavar="FAULT", help="The fault, as `relmon status` names it.")],
    status: Annotated[
        str | None, typer.Option(metavar="S", help="open, fixed, accepted, duplicate or invalid.")
    ] = None,
    url: UrlOption = DEFAULT_URL,
    stage: StageOption = None,
    severity: Annotated[str | None, typer.Option(metavar="S", help="minor, major or critical.")] = None,
    duplicate_of: Annotated[
        str | None, typer.Option(metavar="FAULT", help="With duplicate: the fault that takes its failures.")
    ] = None,
    all_releases: Annotated[
        bool, typer.Option("--all-releases", help="For every release of the product, later ones too.")
    ] = False,
    unlisted: Annotated[
        bool,
        typer.Option("--unlisted", help="Allow a fault that the release does not list, such as a stray."),
    ] = False,
    note: NoteOption = None,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record a decision about a fault, and show the release's verdict after it."""
    if status is None and severity is None:
        fail("give --status (open, fixed, accepted, duplicate or invalid), or --severity")
    status, severity = status and status.strip().lower(), severity and severity.strip().lower()
    if duplicate_of is not None and status != "duplicate":
        fail("--duplicate-of goes with --status duplicate")
    with connected(url, writes=True) as monitor:

        def listed() -> list[Fault]:
            found = releases(monitor, "faults", product=product, release=release, stage=stage)
            return [one for summary in found for one in summary["fault_list"]]

        find(monitor, product, release, stage)  # A wrong name ends the command here.
        known = {one["fault"] for one in listed()}
        for name in (fault, duplicate_of):
            if name is not None and name not in known and not unlisted:
                fail_for_name("fault", name, known, "add --unlisted for a stray, or an invalid fault")
        event: dict[str, object] = {
            "type": "triage",
            "product": product,
            "release": None if all_releases else release,
            "stage": stage,
            "fault": fault,
            "status": status,
            "severity": severity,
            "duplicate_of": duplicate_of,
            "message": note,
        }
        record(
            monitor,
            [event],
            by,
            lambda: all(_follows(one, status, severity) for one in listed() if one["fault"] == fault),
        )
        decision = " and ".join(filter(None, (status, severity)))
        show_result(f"Triaged {fault} as {decision}.", find(monitor, product, release, stage), as_json)


def _follows(fault: Fault, status: str | None, severity: str | None) -> bool:
    """Whether a fault that is still listed is as the triage said."""
    return (
        status not in _UNLISTED
        and status in (None, fault["status"])
        and severity in (None, fault["severity"])
    )
