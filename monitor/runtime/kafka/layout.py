"""A group's topics, and which journal partition a product or an input partition belongs to."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient
from xxhash import xxh3_64_intdigest

from monitor.runtime.kafka.client import cluster, topics
from monitor.runtime.kafka.client.settings import PREFIX, Settings, SetupError
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic, look_up
from monitor.runtime.kafka.intake import offsets

log = logging.getLogger(__name__)
# The names of the Faust tables, from which their changelogs get theirs.
CHECKPOINTS, ASSESSMENTS = "state", "assessments"
_PARTITIONS = 8
_MINUTE, _DAY = 60_000, 86_400_000
_LARGE_RECORDS = {"max.message.bytes": 2**20 + 12}
_JOURNAL = _LARGE_RECORDS | {"cleanup.policy": "delete", "retention.ms": 7 * _DAY, "retention.bytes": -1}
# Compaction leaves the newest segment alone, so small segments keep a restart's reading short.
COMPACTED = _LARGE_RECORDS | {
    "cleanup.policy": "compact",
    "segment.bytes": 2**24,
    "segment.ms": 10 * _MINUTE,
    "delete.retention.ms": 10 * _MINUTE,
    "max.compaction.lag.ms": 60 * _MINUTE,
    "min.compaction.lag.ms": _MINUTE,
}
_DEAD_LETTERS = {"cleanup.policy": "delete", "retention.ms": 30 * _DAY}


@lru_cache(maxsize=2**16)
def partition_of(name: str, partitions: int) -> int:
    """Part of the stored format: it must never change."""
    return xxh3_64_intdigest(name.encode()) % partitions


class Changed(Exception):
    """One of the group's own topics is no longer the one that the worker started on."""


@dataclass(frozen=True)
class Names:
    """The names of a group's topics. One that Kafka would refuse raises SetupError."""

    group: str
    inputs: tuple[str, ...]

    def __post_init__(self) -> None:
        cluster.check_name("group", self.group, 200)
        own = (self.journal, self.changelog, self.assessments, self.dead_letters)
        for name in self.inputs:
            if cluster.check_name("topic", name) in own:
                raise SetupError(f"{name} is one of relmon's own topics; give another --topic")

    @property
    def journal(self) -> str:
        return f"{self.group}-journal"

    @property
    def changelog(self) -> str:
        return f"{self.group}-{CHECKPOINTS}-changelog"

    @property
    def assessments(self) -> str:
        return f"{self.group}-{ASSESSMENTS}-changelog"

    @property
    def dead_letters(self) -> str:
        return f"{self.group}-dead-letters"

    @property
    def intake_group(self) -> str:
        return f"{self.group}-intake"


@dataclass(frozen=True)
class Layout:
    """The topics as they were found. A product has one partition number in the journal and the tables."""

    names: Names
    journal: Topic
    changelog: Topic
    dead_letters: Topic
    partitions: int
    with_assessments: bool = False

    def reader_of(self, source: PartitionId) -> int:
        """The journal partition whose worker reads `source`, so that one rebalance settles both jobs."""
        return (partition_of(source.topic, self.partitions) + source.partition) % self.partitions


def check_partitions(stored: int, partitions: int) -> None:
    """Raise SetupError unless the number of `partitions` is the one with which the state was `stored`."""
    if stored != partitions:
        raise SetupError(
            f"this group's products are spread over {stored} partitions, and {partitions} would move them; "
            f"set {PREFIX}PARTITIONS={stored}"
        )


async def prepare(client: Mapping[str, Any], settings: Settings, names: Names) -> Layout:
    """Create the topics that are missing, and check the rest. Raises SetupError if they cannot serve."""
    own = (names.journal, names.changelog, names.dead_letters)
    async with cluster.administer(client) as admin, cluster.connected(client) as connection:
        await _ensure_own_topics(admin, settings, names)
        await _ensure_inputs(admin, settings, names)
        found = await look_up(connection, own)
        if len(found) < len(own):
            raise ConnectionError("the new topics have not reached every broker yet")
        committed = await offsets.fetch(admin, names.intake_group)
    journal, changelog = found[names.journal], found[names.changelog]
    partitions = _partitions_in_use(journal, changelog, settings)
    for stored in offsets.partitions_noted(committed.values(), journal):
        check_partitions(stored, partitions)
    return Layout(names, journal, changelog, found[names.dead_letters], partitions)


async def _ensure_own_topics(admin: AIOKafkaAdminClient, settings: Settings, names: Names) -> None:
    existing = await topics.partition_counts(admin, [names.journal, names.changelog])
    count = min(existing.values(), default=settings.partitions or _PARTITIONS)
    for topic, partitions, config in (
        (names.journal, count, _JOURNAL),
        (names.changelog, count, COMPACTED),
        (names.dead_letters, 1, _DEAD_LETTERS),
    ):
        as_text = {name: str(value) for name, value in config.items()}
        await topics.ensure_topic(admin, topic, partitions, settings.replication_factor, as_text)


async def _ensure_inputs(admin: AIOKafkaAdminClient, settings: Settings, names: Names) -> None:
    existing = await topics.partition_counts(admin, names.inputs)
    for name in names.inputs:
        if name not in existing:
            log.warning("creating the input topic %r, which did not exist: is it spelt right?", name)
        await topics.ensure_input(admin, name, settings)
    log.info("reading the topics %s", ", ".join(names.inputs))


def _partitions_in_use(journal: Topic, changelog: Topic, settings: Settings) -> int:
    """All of the journal's, unless the setting keeps to the number that it had at first."""
    if journal.partitions != changelog.partitions:
        raise SetupError(
            f"{journal.name} has {journal.partitions} partitions and {changelog.name} has "
            f"{changelog.partitions}; give both the same number, and set {PREFIX}PARTITIONS to the number "
            "that they had at first"
        )
    partitions = settings.partitions or journal.partitions
    if partitions > journal.partitions:
        raise SetupError(
            f"{PREFIX}PARTITIONS is {partitions}, but {journal.name} has {journal.partitions}; unset it"
        )
    return partitions
