"""The records of the assessments topic: an assessment in plain JSON, and what it takes to use it again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import orjson

from monitor.assessment.result import Assessment, Decision, Estimates
from monitor.engine.stored_result import StoredResult, packed, unpacked
from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.client.cluster import MAX_RECORD


def encode_key(key: ReleaseKey) -> bytes:
    """`["shop","1.0","default"]`: the product, the release and the stage."""
    return orjson.dumps(tuple(key))


def decode_key(key: bytes | None) -> ReleaseKey | None:
    """None for a key that relmon did not write."""
    try:
        names = ReleaseKey(*orjson.loads(key or b""))
    except (ValueError, TypeError):
        return None
    return names if all(isinstance(name, str) for name in names) and encode_key(names) == key else None


def encode_value(shown: Assessment, revision: int, now: float, stored: StoredResult) -> bytes:
    """`shown` with three more fields: `revision`, `assessed_at`, and `cache`, which is for relmon alone."""
    estimates, starts = unpacked(stored.estimates) if stored.estimates else (None, {})
    cache = stored._asdict() | {
        "decision": _unlike(unpacked(stored.decision), shown),
        "estimates": None if estimates is None else _unlike(estimates, shown),
        "starts": starts,
    }
    public = {**shown, "revision": revision, "assessed_at": now}
    value = orjson.dumps(public | {"cache": cache})
    # A record that the brokers refuse would leave the verdict before it standing.
    return value if len(value) <= MAX_RECORD else orjson.dumps(public | {"top_faults": [], "cache": None})


def stored_result(value: Mapping[str, Any], made_by: str) -> StoredResult | None:
    """The result in a decoded value. None if it is of another version or policy."""
    cache = value.get("cache")
    if not isinstance(cache, dict) or cache.get("made_by") != made_by:
        return None
    starts, estimates = cache.pop("starts"), b""
    if cache["estimates"] is not None:
        estimates = packed([_fields(value, Estimates) | cache["estimates"], starts])
    decision = packed(_fields(value, Decision) | cache["decision"])
    return StoredResult(**cache)._replace(decision=decision, estimates=estimates)


def _unlike(part: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a decision or of estimates that were changed when the assessment was put together."""
    return {name: value for name, value in part.items() if shown[name] != value}


def _fields(value: Mapping[str, Any], part: type) -> dict[str, Any]:
    return {name: value[name] for name in part.__annotations__ if name in value}
