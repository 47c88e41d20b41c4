"""`relmon serve`: the monitor, on its embedded store or as a Kafka worker."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import DEFAULT_LISTEN, ListenOption, host_and_port, secret, start_logging
from monitor.cli.criteria import ConfigOption, Criteria, config_from, with_criteria
from monitor.cli.output import fail

if TYPE_CHECKING:
    from monitor.policy import Config
    from monitor.server.lifecycle import Companion, MakeRuntime

_KAFKA = "Kafka"
DEFAULT_TOPIC = "relmon-events"
AllowOpenOption = Annotated[
    bool,
    typer.Option(
        "--allow-open", envvar="RELMON_ALLOW_OPEN", help="Listen beyond loopback with no write token."
    ),
]


@with_criteria
def serve(
    *,
    listen: ListenOption = DEFAULT_LISTEN,
    data: Annotated[
        Path, typer.Option(envvar="RELMON_DATA", metavar="DIR", help="The folder for this process's data.")
    ] = Path("relmon-data"),
    config: ConfigOption = None,
    criteria: Criteria,
    allow_open: AllowOpenOption = False,
    log_level: Annotated[
        str, typer.Option(envvar="RELMON_LOG_LEVEL", metavar="LEVEL", help="debug, info, warning or error.")
    ] = "info",
    kafka: Annotated[
        str | None,
        typer.Option(
            envvar="RELMON_KAFKA",
            metavar="HOST:PORT",
            help="Run as a worker on these brokers.",
            rich_help_panel=_KAFKA,
        ),
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(
            envvar="RELMON_TOPIC",
            metavar="NAME",
            help=f"A topic of events; repeat it for more. By default {DEFAULT_TOPIC}.",
            rich_help_panel=_KAFKA,
        ),
    ] = None,
    group: Annotated[
        str,
        typer.Option(
            envvar="RELMON_GROUP",
            metavar="NAME",
            help="Workers of one group share the work.",
            rich_help_panel=_KAFKA,
        ),
    ] = "relmon",
) -> None:
    """Run the monitor. Its tokens come from RELMON_WRITE_TOKEN and RELMON_READ_TOKEN, or their _FILE."""
    start_logging(log_level)
    if kafka is None and topic:
        fail("--topic needs --kafka")
    policy = config_from(config, **criteria)
    runtime = embedded(data) if kafka is None else on_kafka(kafka, topic or [DEFAULT_TOPIC], group, data)
    run(listen, policy, allow_open, runtime)


def embedded(data: Path) -> MakeRuntime:
    from monitor.runtime.embedded.runtime import EmbeddedRuntime

    return lambda fleet, health, address: EmbeddedRuntime(fleet, health, data)


def on_kafka(brokers: str, topics: list[str], group: str, data: Path) -> MakeRuntime:
    from monitor.runtime.kafka.runtime import KafkaRuntime

    return lambda fleet, health, address: KafkaRuntime(fleet, health, address, brokers, topics, group, data)


def run(
    listen: str, config: Config, allow_open: bool, make_runtime: MakeRuntime, *companions: Companion
) -> None:
    """Serve until a signal comes. Each of the `companions` runs beside the monitor, as the demo does."""
    import asyncio

    from monitor.ledger.serialization import FormatError
    from monitor.server import lifecycle
    from monitor.server.auth import is_loopback
    from monitor.server.site import Access

    host, port = host_and_port(listen)
    access = Access(secret("RELMON_WRITE_TOKEN"), secret("RELMON_READ_TOKEN"), is_loopback(host))
    if not (access.loopback or access.write_token or allow_open):
        fail(
            f"anyone who can reach {listen} could make a release look ready; "
            "set RELMON_WRITE_TOKEN, or give --allow-open"
        )
    try:
        with lifecycle.bind(host, port) as listener:
            asyncio.run(lifecycle.serve(listener, config, access, make_runtime, *companions))
    except (OSError, FormatError) as error:
        fail(error, 1)
