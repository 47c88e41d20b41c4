"""The settings that several verbs share: `--json`, `--listen`, the log level and secrets."""

from __future__ import annotations

import logging
from typing import Annotated

import typer

from monitor.cli.output import fail
from monitor.secret_reader import SecretError, secret_from_variable

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")]
ListenOption = Annotated[
    str, typer.Option(envvar="RELMON_LISTEN", metavar="HOST:PORT", help="Where to serve.")
]
DEFAULT_LISTEN = "127.0.0.1:9480"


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
