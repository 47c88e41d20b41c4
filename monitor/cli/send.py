"""`relmon send`: files into a running monitor, over HTTP or Kafka."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.criteria import ConfigOption, config_from
from monitor.cli.output import fail, say
from monitor.cli.progress import progress_bar
from monitor.cli.reading import Files, read_files, show_diagnostics, with_read_options
from monitor.cli.remote import Remote, deliver
from monitor.secret_reader import SecretError, secret_from_file

if TYPE_CHECKING:
    from monitor.events import Event
    from monitor.feeds.files import ReadOptions
    from monitor.feeds.files.io.spool import Spool


@with_read_options
def send(
    files: Files,
    to: Annotated[
        str, typer.Option(metavar="URL", help="http://HOST:PORT of a monitor, or kafka://HOST:PORT/TOPIC.")
    ],
    reading: "ReadOptions",
    config: ConfigOption = None,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file with the write token. By default, RELMON_WRITE_TOKEN."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Restore an export although the monitor holds its releases.")
    ] = False,
) -> None:
    """Send files to a running monitor. Sending the same data again counts nothing twice."""
    from monitor.feeds.files.io.spool import EXPOSURE, FAILURES, Spool
    from monitor.feeds.files.wording import many

    token = _token(token_file) if token_file else None
    monitor = None if to.startswith("kafka://") else Remote(to, "--to", "RELMON_WRITE_TOKEN", token)
    feeds = config_from(config).feeds if config else None
    events, diagnostics = read_files(files, replace(reading, for_monitor=True), feeds)
    with tempfile.TemporaryFile() as scratch:
        spool = Spool(scratch)
        try:
            for event in events:
                spool.add(event)
        except OSError as error:
            fail(f"nothing was sent: no room for a temporary file ({error.strerror}); set TMPDIR")
        show_diagnostics(diagnostics)
        if not any(spool.sizes):
            fail("nothing was sent")
        if diagnostics.cut_short:
            say("error: a file breaks off and may hide failures, so only failures are sent; get a whole copy")
        _warn_of_too_many_ids(spool)
        try:
            if spool.restored and not force:
                _check_restore(spool, monitor)
            sent = _deliver(spool, FAILURES if diagnostics.cut_short else EXPOSURE, to, token)
        except OSError as error:
            fail(error)
    print(f"Sent {many(sent, 'event')} to {to}")
    raise typer.Exit(diagnostics.exit_code)


def _token(path: Path) -> str:
    try:
        return secret_from_file(path, "--token-file")
    except SecretError as error:
        fail(error)


def _warn_of_too_many_ids(spool: "Spool") -> None:
    from monitor.ledger.dedup import REMEMBERED

    for (product, release, _), count in spool.ids.items():
        if count > REMEMBERED:
            say(
                f"note: {product} {release} has {count:,} events, and a monitor remembers the ids of"
                f" {REMEMBERED:,}: sending them again would count them twice"
            )


def _check_restore(spool: "Spool", monitor: Remote | None) -> None:
    if monitor is None:
        say("note: this is an export; through Kafka nothing can check that the monitor does not hold it yet")
        return
    for key in sorted(spool.restored):
        if monitor.summary(key._asdict()) is not None:
            fail(
                f"nothing was sent: the monitor already holds {key.product} {key.release} ({key.stage}),"
                " and an export on top would double it; restore into an empty monitor, or give --force to"
                " resume a restore that was interrupted"
            )


def _deliver(spool: "Spool", last_turn: int, to: str, token: str | None) -> int:
    sent, total = 0, sum(spool.sizes[: last_turn + 1])

    def batches() -> Iterator[list["Event"]]:
        nonlocal sent
        for batch in spool.batches(last_turn):
            yield batch
            sent += len(batch)

    with progress_bar(lambda: (f"sent {sent:,} of {total:,} events", sent / max(total, 1))):
        try:
            deliver(to, batches(), token)
        except OSError as error:
            again = " with --force" if spool.restored else ""
            rest = f" (stopped after {sent:,} of {total:,} events; send again{again} to finish)"
            raise OSError(f"{error}{rest if sent else ''}") from None
    return total
