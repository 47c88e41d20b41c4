"""What the registry's client and the readers of each format share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Unreadable(ValueError):
    """A record or a schema that no later try can read. The message gives the cause."""


class UnknownSchema(Unreadable):
    """The registry answers, and has no such schema."""


@dataclass(frozen=True)
class Schema:
    """`references` has every schema that this one needs, by name, each after those that it needs itself."""

    format: str
    text: str
    references: dict[str, str]


class Vocabulary(NamedTuple):
    """What a topic's feed makes of values that Protobuf leaves open.

    `is_unset` says, for a message's `type` and a field's name, whether a zero means that it was not given.
    `words` has, in lower case, the enum values that the policy names in full.
    """

    is_unset: Callable[[str, str], bool]
    words: frozenset[str]


# From a record's payload to JSON. It raises Unreadable.
PayloadReader = Callable[[bytes, Vocabulary], bytes]
