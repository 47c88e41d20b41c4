"""`relmon demo`: a monitor with something to look at."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import serve
from monitor.cli.common import DEFAULT_LISTEN, ListenOption, start_logging
from monitor.cli.criteria import config_from
from monitor.cli.output import fail

if TYPE_CHECKING:
    from rich.console import Console

    from monitor.engine.fleet import Fleet
    from monitor.events import Event
    from monitor.events.release_key import ReleaseKey
    from monitor.server.lifecycle import Address
    from monitor.server.site import Site

    _Shown = dict[ReleaseKey, tuple[str, str]]

# The histories are streamed in so many batches.
_STEPS = 60


def demo(
    listen: ListenOption = DEFAULT_LISTEN,
    seconds: Annotated[
        float, typer.Option(min=0, metavar="N", help="How long the histories take to stream.")
    ] = 30,
    kafka: Annotated[
        str | None,
        typer.Option(envvar="RELMON_KAFKA", metavar="HOST:PORT", help="Run it through these brokers."),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Serve nothing: stream into this monitor or Kafka topic."),
    ] = None,
    print_policy: Annotated[
        bool, typer.Option("--print-policy", help="Print the demo's policy file.")
    ] = False,
    allow_open: serve.AllowOpenOption = False,
) -> None:
    """Serve, and stream in a good and a bad canary, the papers' histories and a few simulated releases."""
    from monitor.demo import POLICY

    if print_policy:
        print(POLICY.read_text(), end="")
        return
    if to is not None:
        _stream_to(to, seconds)
        return
    start_logging("warning")
    with tempfile.TemporaryDirectory(prefix="relmon-demo-") as folder:
        # Names of its own, so that it leaves a real monitor on the same brokers alone.
        name = f"relmon-demo-{int(time.time())}"
        runtime = (
            serve.on_kafka(kafka, [f"{name}-events"], name, Path(folder))
            if kafka
            else serve.embedded(Path(folder))
        )
        show = partial(_stream_and_show, seconds, kafka and f"kafka://{kafka}/{name}-events")
        serve.run(listen, config_from(POLICY), allow_open, runtime, show)


def _paced(seconds: float) -> Iterator[list[Event]]:
    from monitor.demo import script

    for batch in script(time.time(), _STEPS):
        yield batch
        time.sleep(seconds / _STEPS)


def _stream_to(url: str, seconds: float) -> None:
    from monitor.cli.remote import deliver

    try:
        deliver(url, _paced(seconds))
    except OSError as error:
        fail(error)
    print(f"Streamed the demo's histories to {url}")


async def _stream_and_show(seconds: float, topic_url: str | None, site: Site, address: Address) -> None:
    import asyncio

    from monitor.cli.remote import deliver
    from monitor.cli.terminal import terminal
    from monitor.demo import canary_steps, script

    console, fleet = terminal(), site.fleet
    console.print(f"The monitor is at {address.url}/ (metrics at /metrics). Ctrl-C stops it.\n", style="bold")
    while site.runtime.unready():
        await asyncio.sleep(0.2)

    batches, canaries = script(time.time(), _STEPS), canary_steps(_STEPS)
    sent = 0
    shown: _Shown = {}
    # The canaries get their verdicts before the other releases begin, also where Kafka lags.
    for part in (batches[:canaries], batches[canaries:]):
        for batch in part:
            if topic_url:
                await asyncio.to_thread(deliver, topic_url, [batch])
            else:
                await site.runtime.submit(batch)
            sent += len(batch)
            await asyncio.sleep(seconds / _STEPS)
            _show_changes(console, fleet, shown)
        while fleet.folded < sent or any(map(fleet.why_incomplete, fleet.partitions)):
            await asyncio.sleep(0.2)
        _show_changes(console, fleet, shown)
    console.print(
        f"\nAll histories are in. The monitor is still at {address.url}/; Ctrl-C stops it.", style="bold"
    )


def _show_changes(console: Console, fleet: Fleet, shown: _Shown) -> None:
    """Show each release in use whose verdict or advice is not as last `shown`."""
    from monitor.cli.terminal import show_advice

    for entry in fleet.find():
        release = fleet.overview(entry)
        standing = release["verdict"], release["advice"]
        is_judged = release["exposure"] and not fleet.why_incomplete(entry.partition)
        if is_judged and standing != shown.get(entry.key):
            shown[entry.key] = standing
            show_advice(console, release)
