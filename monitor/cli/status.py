"""`relmon status`: the fleet, or one release, in the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import JsonOption
from monitor.cli.lookup import DEFAULT_URL, StageOption, UrlOption, connected, find, releases
from monitor.cli.output import print_json

if TYPE_CHECKING:
    from monitor.assessment.result import Overview

# In the order in which they need a person, as in the page's fleet.js. A release that waits needs only time.
_GROUPS = ("stop", "unknown", "ship", "wait", "done")
_STATES = ("testing", "shipped", "retired")


def status(
    product: Annotated[str | None, typer.Argument(metavar="[PRODUCT]", help="Only this product.")] = None,
    release: Annotated[str | None, typer.Argument(metavar="[RELEASE]", help="This release, in full.")] = None,
    url: UrlOption = DEFAULT_URL,
    stage: StageOption = None,
    retired: Annotated[bool, typer.Option("--retired", help="List retired releases too.")] = False,
    detail: Annotated[
        bool, typer.Option("--detail", help="For one release: add its models and rules.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show which releases to ship, wait for or stop; or one release, with the faults that matter."""
    from monitor.cli.summary import show_assessment
    from monitor.cli.terminal import terminal

    with connected(url) as monitor:
        found = find(monitor, product, release, stage)
        if release is None:
            shown = [one for one in found if retired or one["state"] != "retired"]
            if as_json:
                print_json({"releases": shown})
            else:
                _show_fleet(shown, len(found) - len(shown))
            return
        assessments = releases(monitor, "full", product=product, release=release, stage=stage)
    if as_json:
        print_json({"releases": assessments})
        return
    for assessment in assessments:
        show_assessment(terminal(), assessment, detail, with_faults=True)


def _urgency(release: Overview) -> tuple[int, int]:
    """The order of the page's fleet. A shipped release needs nobody, unless it is to be stopped."""
    state, advice = release["state"], release["advice"]
    if state == "retired" or (state == "shipped" and advice != "stop"):
        group = "done"
    elif advice == "wait" and release["verdict"] == "unknown":
        group = "unknown"
    else:
        group = advice
    return _GROUPS.index(group), _STATES.index(state)


def _show_fleet(fleet: Sequence[Overview], retired: int) -> None:
    from monitor.assessment.words import counted
    from monitor.cli.terminal import in_version_order, show_advice, terminal

    console = terminal()
    for release in sorted(fleet, key=lambda one: (_urgency(one), in_version_order(one))):
        state = "" if release["state"] == "testing" else f" [{release['state']}]"
        show_advice(console, release, state)
    if fleet:
        advice = Counter(release["advice"] for release in fleet)
        totals = ", ".join(f"{advice[name]:,} {name}" for name in ("stop", "wait", "ship"))
        console.print(f"\n{counted(len(fleet), 'release')}: {totals}.")
    elif not retired:
        console.print("The monitor has no release yet. `relmon check --live POLICY` tries its feeds.")
    if retired:
        console.print(f"Not shown: {counted(retired, 'retired release')}; add --retired.")
