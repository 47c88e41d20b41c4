"""A group's topics, and which home a product or an input partition belongs to."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from xxhash import xxh3_64_intdigest

from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.settings import PREFIX, Settings, SetupError
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic, look_up
from monitor.runtime.kafka.intake import offsets

log = logging.getLogger(__name__)
TABLE = "state"
_HOMES = 8
_MINUTE, _DAY = 60_000, 86_400_000
_JOURNAL = {"cleanup.policy": "delete", "retention.ms": 7 * _DAY, "retention.bytes": -1}
# Compaction leaves the newest segment alone, so small segments keep a restart's reading short.
_CHANGELOG = {
    "cleanup.policy": "compact",
    "segment.bytes": 2**24,
    "segment.ms": 10 * _MINUTE,
    "delete.retention.ms": 10 * _MINUTE,
    "max.compaction.lag.ms": 60 * _MINUTE,
    "min.compaction.lag.ms": _MINUTE,
}
_DEAD_LETTERS = {"cleanup.policy": "delete", "retention.ms": 30 * _DAY}
_EVERY = {"max.message.bytes": 2**20 + 12}


@lru_cache(maxsize=2**16)
def home_of(name: str, homes: int) -> int:
    """Part of the stored format: it must never change."""
    return xxh3_64_intdigest(name.encode()) % homes


@dataclass(frozen=True)
class Names:
    group: str
    inputs: tuple[str, ...]

    def __post_init__(self) -> None:
        cluster.check_name("group", self.group, 200)
        for name in self.inputs:
            if cluster.check_name("topic", name) in (self.journal, self.changelog, self.dead_letters):
                raise SetupError(f"{name} is one of relmon's own topics; give another --topic")

    @property
    def journal(self) -> str:
        return f"{self.group}-journal"

    @property
    def changelog(self) -> str:
        return f"{self.group}-{TABLE}-changelog"

    @property
    def dead_letters(self) -> str:
        return f"{self.group}-dead-letters"

    @property
    def intake_group(self) -> str:
        return f"{self.group}-intake"


@dataclass(frozen=True)
class Layout:
    """The topics as they were found. Home `n` is partition `n` of both the journal and the changelog."""

    names: Names
    journal: Topic
    changelog: Topic
    dead_letters: Topic
    homes: int

    def reader_of(self, source: PartitionId) -> int:
        """The home whose worker reads an input partition, so that one rebalance settles both jobs."""
        return (home_of(source.topic, self.homes) + source.partition) % self.homes


def check_homes(stored: int, homes: int) -> None:
    if stored != homes:
        raise SetupError(
            f"this group's products are spread over {stored} partitions, and {homes} would move them; "
            f"set {PREFIX}PARTITIONS={stored}"
        )


async def prepare(client: Mapping[str, Any], settings: Settings, names: Names) -> Layout:
    """Create the topics that are missing, and check the rest."""
    own = (names.journal, names.changelog, names.dead_letters)
    async with cluster.administer(client) as admin, cluster.connected(client) as connection:

        async def ensure(topics: Sequence[str], partitions: int, config: Mapping[str, object]) -> None:
            text = {name: str(value) for name, value in config.items()}
            for topic in topics:
                await cluster.ensure_topic(admin, topic, partitions, settings.replication_factor, text)

        existing = await cluster.partition_counts(admin, [names.journal, names.changelog])
        partitions = min(existing.values(), default=settings.partitions or _HOMES)
        await ensure([names.journal], partitions, _JOURNAL | _EVERY)
        await ensure([names.changelog], partitions, _CHANGELOG | _EVERY)
        await ensure([names.dead_letters], 1, _DEAD_LETTERS)
        for name in sorted(names.inputs - (await cluster.partition_counts(admin, names.inputs)).keys()):
            log.warning("creating the input topic %r, which did not exist: is it spelt right?", name)
        await ensure(names.inputs, cluster.INPUT_PARTITIONS, {})
        log.info("reading the topics %s", ", ".join(names.inputs))
        if len(found := await look_up(connection, own)) < len(own):
            raise ConnectionError("the new topics have not reached every broker yet")
        committed = await offsets.fetch(admin, names.intake_group)
    journal, changelog, dead_letters = (found[name] for name in own)
    if journal.partitions != changelog.partitions:
        raise SetupError(
            f"{journal.name} has {journal.partitions} partitions and {changelog.name} has "
            f"{changelog.partitions}; give both the same number, and set {PREFIX}PARTITIONS to the number "
            "that they had at first"
        )
    homes = settings.partitions or journal.partitions
    if homes > journal.partitions:
        raise SetupError(
            f"{PREFIX}PARTITIONS is {homes}, but {journal.name} has {journal.partitions}; unset it"
        )
    for stored in offsets.homes_noted(committed.values(), journal):
        check_homes(stored, homes)
    return Layout(names, journal, changelog, dead_letters, homes)
