"""A release's cached results as they are stored, with what they were made from."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import orjson


class StoredResult(NamedTuple):
    """`made_by` names the code and the policy. The decision and the estimates are `packed`, or empty."""

    made_by: str
    verdict_basis: str
    estimate_basis: str
    input_digest: str
    settling: bool
    decision: bytes
    estimates: bytes

    def to_bytes(self) -> bytes:
        """A line of JSON, then the decision and the estimates."""
        head = self._asdict() | {"decision": len(self.decision), "estimates": None}
        return orjson.dumps(head) + b"\n" + self.decision + self.estimates

    @classmethod
    def from_bytes(cls, stored: bytes, made_by: str) -> StoredResult | None:
        """None for results of another version or policy, which have to be made again."""
        line, _, results = stored.partition(b"\n")
        head = orjson.loads(line)
        # In format 1 the head was a list.
        if not isinstance(head, dict) or head["made_by"] != made_by:
            return None
        split = head["decision"]
        return cls(**head)._replace(decision=results[:split], estimates=results[split:])


def packed(value: object) -> bytes:
    """Compressed JSON, which takes a small part of the memory that objects would."""
    return zlib.compress(orjson.dumps(value), 1)


def unpacked(content: bytes) -> Any:
    return orjson.loads(zlib.decompress(content))
