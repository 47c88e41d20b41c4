"""Where intake goes on reading: committed offsets, with a note of what they were committed for.

They are only a hint, since each journal partition knows what it has had. An offset that expired, was set by
hand, or belongs to an earlier topic or journal is ignored, and the input is read again from its beginning.
"""

from __future__ import annotations

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from aiokafka import OffsetAndMetadata, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic

# It does not follow the format of the state: after an upgrade, reading goes on from the same offsets.
_NOTE_FORMAT = 1


async def fetch(
    admin: AIOKafkaAdminClient, group: str, places: list[TopicPartition] | None = None
) -> dict[TopicPartition, OffsetAndMetadata]:
    """By default those of every partition. A new cluster takes a moment to choose the group's coordinator."""
    for _ in range(25):
        with suppress(errors.GroupCoordinatorNotAvailableError, errors.GroupLoadInProgressError):
            return dict(await admin.list_consumer_group_offsets(group, None, places))
        await asyncio.sleep(0.2)
    raise errors.GroupCoordinatorNotAvailableError(group)


def note(journal: Topic, partitions: int, source: PartitionId) -> str:
    """What is committed with an offset, as in `relmon/1/<journal's id>/8/<topic's id>`."""
    return f"{_lead(journal)}{partitions}/{source.id}"


def partitions_noted(committed: Iterable[OffsetAndMetadata], journal: Topic) -> set[int]:
    """The numbers of partitions with which this journal has been written."""
    lead, notes = _lead(journal), (one.metadata or "" for one in committed)
    return {int(text.removeprefix(lead).partition("/")[0]) for text in notes if text.startswith(lead)}


def is_ours(committed: OffsetAndMetadata) -> bool:
    return bool((committed.metadata or "").startswith("relmon/"))


def _lead(journal: Topic) -> str:
    return f"relmon/{_NOTE_FORMAT}/{journal.id}/"
