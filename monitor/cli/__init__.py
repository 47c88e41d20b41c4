"""The `relmon` command. One verb a file; each imports what is heavy only when it runs."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from monitor.cli import (
    analyze,
    backtest,
    check,
    demo,
    export,
    gate,
    init,
    retire,
    send,
    serve,
    ship,
    status,
    triage,
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"relmon {version('relmon')}")
        raise typer.Exit


@app.callback()
def _relmon(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Is this release reliable enough to ship, and if not, when will it be?"""


app.command()(demo.demo)
app.command()(init.init)
app.command()(serve.serve)
app.command()(send.send)
app.command()(analyze.analyze)
app.command()(backtest.backtest)
app.command()(status.status)
app.command()(gate.gate)
app.command()(triage.triage)
app.command()(ship.ship)
app.command()(retire.retire)
app.command()(check.check)
app.command()(export.export)


def main() -> None:
    # The arrays are small, and a pool of threads only slows them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A name that the terminal cannot show must not cost the answer.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="relmon")
