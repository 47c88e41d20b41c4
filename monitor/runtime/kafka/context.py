"""What the parts of a worker share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from monitor.engine.fleet import Fleet
from monitor.publish.health import Health
from monitor.runtime.kafka.client.retry import Retries
from monitor.runtime.kafka.client.settings import Settings


@dataclass(frozen=True)
class Context:
    """`client` has the arguments for an aiokafka client, and `url` is where other workers reach this one."""

    fleet: Fleet
    health: Health
    settings: Settings
    client: Mapping[str, Any]
    url: str
    retries: Retries
