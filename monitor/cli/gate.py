"""`relmon gate`: a release's verdict as an exit code."""

import time
from typing import Annotated, NamedTuple

import typer

from monitor.cli.common import secret
from monitor.cli.lookup import ProductArgument, ReleaseArgument
from monitor.cli.output import fail, plain
from monitor.cli.remote import Remote

_TOKEN = "RELMON_READ_TOKEN"
_EXIT_CODES = {"ready": 0, "not_ready": 1}
_TIMEOUT = 15.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


class _Answer(NamedTuple):
    reason: str
    verdict: str = "unknown"
    advice: str = "wait"


def gate(
    product: ProductArgument,
    release: ReleaseArgument,
    url: Annotated[str, typer.Option("--url", envvar="RELMON_URL", metavar="URL", help="The monitor.")],
    stage: Annotated[str, typer.Option(metavar="S", help="The stage.")] = "default",
    wait: Annotated[
        str, typer.Option(metavar="DURATION", help="Keep asking until it is ready, for up to 90s, 10m, 2h.")
    ] = "0s",
    fail_fast: Annotated[
        bool,
        typer.Option(
            "--fail-fast", help="Exit 1 as soon as the advice is stop, since waiting will not help."
        ),
    ] = False,
) -> None:
    """For pipelines: exit 0 if ready, 1 if not ready, 2 if unknown, never seen or unreachable."""
    from monitor.policy.duration import parse_duration

    try:
        deadline = time.monotonic() + parse_duration(wait)
    except ValueError as error:
        fail(f"--wait: {error}")
    names = {"product": product, "release": release, "stage": stage}
    for name, value in names.items():
        if not value:
            fail(f"the {name} is empty; is a variable not set?")
    monitor = Remote(url, "--url", _TOKEN, secret(_TOKEN) or secret("RELMON_WRITE_TOKEN"))
    monitor.timeout = _TIMEOUT

    said, pause = "", _FIRST_PAUSE
    while True:
        answer = _ask(monitor, names)
        standing = answer.verdict.replace("_", " ") + (": stop" if answer.advice == "stop" else "")
        line = plain(f"{product} {release} ({stage}) is {standing}. {answer.reason}")
        if line != said:
            said = line
            print(line, flush=True)
        if fail_fast and answer.advice == "stop":
            raise typer.Exit(1)
        left = deadline - time.monotonic()
        if answer.verdict == "ready" or left <= 0:
            raise typer.Exit(_EXIT_CODES.get(answer.verdict, 2))
        time.sleep(min(pause, left))
        pause = min(2 * pause, _LONGEST_PAUSE)


def _ask(monitor: Remote, names: dict[str, str]) -> _Answer:
    """Whatever keeps the monitor from telling is an `unknown`, which the gate waits out."""
    try:
        found = monitor.summary(names, patience=0)
        in_any_stage = {"product": names["product"], "release": names["release"]}
        elsewhere = None if found else monitor.summary(in_any_stage, patience=0)
    except PermissionError as error:
        # No wait mends a wrong token.
        fail(error)
    except OSError as error:
        return _Answer(f"No answer: {error}")
    if elsewhere:
        return _Answer(f"It has not been seen in this stage: did you mean --stage {elsewhere['stage']}?")
    if found is None:
        return _Answer("No event of it has been seen: check its product, release and stage.")
    return _Answer(**{name: str(found[name]) for name in _Answer._fields if name in found})
