"""Creates topics with as many of their settings as the brokers allow, and checks those that exist."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from monitor.runtime.kafka.client.settings import PREFIX, Settings, SetupError

log = logging.getLogger(__name__)
INPUT_PARTITIONS = 4
_POLICY = "cleanup.policy"
_RETENTION = ("retention.ms", "retention.bytes")
_SETTING_REFUSED = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)


class WrongCleanupPolicy(SetupError):
    """A topic exists, and the brokers would remove records of it that are needed."""


class _Outcome(NamedTuple):
    error: type[errors.KafkaError]
    message: str


@dataclass(frozen=True)
class _Request:
    topic: str
    partitions: int
    replication: int
    config: dict[str, str]

    async def send(self, admin: AIOKafkaAdminClient, validate_only: bool = False) -> _Outcome:
        new = NewTopic(self.topic, self.partitions, self.replication, topic_configs=self.config)
        answer = await admin.create_topics([new], validate_only=validate_only)
        [(_, code, *message)] = answer.topic_errors
        return _Outcome(errors.for_code(code), " ".join(filter(None, message)))


async def partition_counts(admin: AIOKafkaAdminClient, topics: Collection[str]) -> dict[str, int]:
    """Of those that exist. Asking by name would have some brokers create the rest, in the wrong shape."""
    described = await admin.describe_topics()
    return {one["topic"]: len(one["partitions"]) for one in described if one["topic"] in topics}


async def ensure_input(admin: AIOKafkaAdminClient, topic: str, settings: Settings) -> None:
    """Create a topic of events unless it exists. Compaction would remove failures that share a key."""
    config = {} if settings.allow_compacted_input else {_POLICY: "delete"}
    try:
        await ensure_topic(admin, topic, INPUT_PARTITIONS, settings.replication_factor, config)
    except WrongCleanupPolicy as error:
        fix = f"if every record has a key of its own, set {PREFIX}ALLOW_COMPACTED_INPUT=true instead"
        raise SetupError(f"{error}; {fix}") from None


async def ensure_topic(
    admin: AIOKafkaAdminClient,
    topic: str,
    partitions: int,
    replication: int | None,
    config: Mapping[str, str],
) -> None:
    """Create a topic unless it exists. Raises SetupError unless it has the cleanup policy of `config`."""
    if not await partition_counts(admin, [topic]):
        replication = replication or min(3, len((await admin.describe_cluster())["brokers"]))
        await _create(admin, _Request(topic, partitions, replication, dict(config)))
        await _wait_for(admin, topic)
    if _POLICY in config:
        await _check_cleanup_policy(admin, topic, config[_POLICY])


async def _create(admin: AIOKafkaAdminClient, request: _Request) -> None:
    outcome = await request.send(admin)
    if outcome.error in _SETTING_REFUSED:
        allowed = await _without_refused_settings(admin, request)
        outcome = await allowed.send(admin)
    if outcome.error in (errors.NoError, errors.TopicAlreadyExistsError):
        return
    if outcome.error.retriable:
        raise outcome.error(request.topic)
    raise SetupError(
        f"cannot create the topic {request.topic} ({outcome.error.__name__}: {outcome.message}); "
        f"create it as docs/kafka.md says, or check {PREFIX}REPLICATION_FACTOR and this user's rights"
    )


async def _without_refused_settings(admin: AIOKafkaAdminClient, request: _Request) -> _Request:
    """Managed brokers refuse some settings. Each is tried in a dry run; only the cleanup policy must stay."""
    allowed = replace(request, config={name: v for name, v in request.config.items() if name == _POLICY})
    if (await allowed.send(admin, validate_only=True)).error in _SETTING_REFUSED:
        return allowed
    for name, value in request.config.items():
        trial = replace(allowed, config=allowed.config | {name: value})
        outcome = await trial.send(admin, validate_only=True)
        if outcome.error in _SETTING_REFUSED:
            log.warning("creating %s without %s=%s: %s", request.topic, name, value, outcome.message)
        else:
            allowed = trial
    return allowed


async def _wait_for(admin: AIOKafkaAdminClient, topic: str) -> None:
    for _ in range(100):
        if await partition_counts(admin, [topic]):
            return
        await asyncio.sleep(0.1)
    raise errors.UnknownTopicOrPartitionError(topic)


async def _check_cleanup_policy(admin: AIOKafkaAdminClient, topic: str, wanted: str) -> None:
    config = await _config_of(admin, topic)
    if not config.get(_POLICY):
        log.warning("cannot read the settings of %s: check that it has %s=%s", topic, _POLICY, wanted)
        return
    policies = {word.strip().lower() for word in config[_POLICY].split(",")}
    if wanted == "compact" and all(config.get(name) == "-1" for name in _RETENTION):
        # With no limit on retention, `delete` removes nothing.
        policies.discard("delete")
    if policies != {wanted}:
        harm = "its state would expire" if wanted == "compact" else "compaction would remove events"
        raise WrongCleanupPolicy(
            f"the topic {topic} has {_POLICY}={config[_POLICY]}, so {harm}; give it {_POLICY}={wanted}"
        )


async def _config_of(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str]:
    """Empty where this user may not see it, or the service does not tell."""
    names = dict.fromkeys((_POLICY, *_RETENTION))
    for _ in range(100):
        try:
            [answer] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic, names)])
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            return {}
        [(code, _message, _type, _name, entries)] = answer.resources
        # A new topic takes a moment to reach every broker.
        if not errors.for_code(code).retriable:
            return {name: value for name, value, *_ in entries}
        await asyncio.sleep(0.1)
    raise errors.for_code(code)(topic)
