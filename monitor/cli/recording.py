"""What the verbs that record a person's decision share: who said so, and checking that it took effect."""

from __future__ import annotations

import getpass
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.lookup import connected, find
from monitor.cli.output import fail, plain, print_json, say
from monitor.cli.remote import Remote

if TYPE_CHECKING:
    from monitor.assessment.result import Overview
    from monitor.events.types import State

NoteOption = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the release's history.")]
ByOption = Annotated[
    str | None,
    typer.Option(envvar="RELMON_USER", metavar="NAME", help="Who says so. By default, your login name."),
]
# On Kafka an event that could make a release ready waits until all input before it has been read.
_EFFECT_TIMEOUT = 10.0


def record(
    monitor: Remote, events: Sequence[dict[str, object]], by: str | None, took_effect: Callable[[], bool]
) -> None:
    """Post `events` with the present time, and wait until `took_effect`. Exits 1 if that never comes."""
    from monitor.events import EventError, validate

    now = _time_of(monitor)
    signature = {"time": now, "by": by or _login_name(), "source": "command-line"}
    try:
        valid = [validate(event | signature, now) for event in events]
    except EventError as error:
        fail(error)
    monitor.post([valid])
    deadline = time.monotonic() + _EFFECT_TIMEOUT
    while not took_effect():
        if time.monotonic() > deadline:
            fail(
                "the decision is stored, but has not taken effect: an event with a later time overrides it, "
                "or the monitor is behind its input; see `relmon status`",
                1,
            )
        time.sleep(0.2)


def show_result(done: str, found: Sequence[Overview], as_json: bool) -> None:
    """Say what was `done`, and how the releases stand after it."""
    from monitor.cli.terminal import show_advice, terminal

    if as_json:
        print_json({"releases": found})
        return
    console = terminal()
    console.print(plain(done))
    for release in found:
        show_advice(console, release)


def record_state(
    url: str,
    product: str,
    release: str,
    stage: str | None,
    state: State,
    note: str | None,
    by: str | None,
    as_json: bool,
) -> None:
    """Set the state of a release, in `stage` or in every stage that it is in."""
    with connected(url, writes=True) as monitor:
        before = find(monitor, product, release, stage)
        fields = {"type": "release", "product": product, "release": release, "state": state, "message": note}
        record(
            monitor,
            [{**fields, "stage": one["stage"]} for one in before],
            by,
            lambda: all(one["state"] == state for one in find(monitor, product, release, stage)),
        )
        stages = ", ".join(one["stage"] for one in before)
        show_result(
            f"Marked {product} {release} as {state}, in: {stages}.",
            find(monitor, product, release, stage),
            as_json,
        )
    if state == "shipped" and any(one["advice"] == "stop" for one in before):
        say(
            "note: its advice was stop. As the baseline it now excuses the same faults in later releases; "
            "to take that back, run this command again with --undo"
        )


def _time_of(monitor: Remote) -> float:
    """The latest decision wins, so all are dated by one clock: the monitor's."""
    try:
        return float(monitor.member("/api/v1/clock", "time"))
    except (ValueError, TypeError):
        raise monitor.not_a_monitor() from None


def _login_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        # A container's user often has no entry in the password database.
        return None
