"""`relmon export`: a monitor's state, as events that `relmon send` restores."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import fail


def export(
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="A running monitor: any of its workers.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of a stopped embedded monitor.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write. By default, standard output.")
    ] = None,
) -> None:
    """Write every release out, as a backup or to move it. A read token comes from RELMON_READ_TOKEN."""
    from monitor.ledger.serialization import FormatError

    if url is not None and data is None:
        parts = _from_monitor(url)
    elif data is not None and url is None:
        parts = _from_folder(data)
    else:
        fail("give either --url or --data")
    try:
        if out is None:
            sys.stdout.buffer.writelines(parts)
        else:
            _write_whole(out, parts)
    except (OSError, FormatError) as error:
        fail(f"the export is not complete: {error}")


def _write_whole(out: Path, parts: Iterator[bytes]) -> None:
    """An export that fails leaves the last good one in its place."""
    draft = out.with_name(f"{out.name}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)


def _from_monitor(url: str) -> Iterator[bytes]:
    from monitor.cli.remote import Remote

    yield from Remote(url, "--url", "RELMON_READ_TOKEN").stream("/api/v1/export")


def _from_folder(data: Path) -> Iterator[bytes]:
    from contextlib import closing

    from monitor.engine import journal
    from monitor.ledger.ledger import Ledger
    from monitor.runtime.embedded.store import FILE, Store
    from monitor.server.export import lines

    if not (data / FILE).exists():
        fail(f"--data: there is no {FILE} in {data}")
    with closing(Store(data, upgrade=False)) as store:
        ledger = Ledger.load(store.pieces())
        for _, record in store.journal():
            ledger.fold(*journal.decode(record))
    yield from lines(ledger)
