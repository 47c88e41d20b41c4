"""Confluent's framing: a magic byte and a schema's id or GUID, before the value or in a header."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

MAGIC_BYTES = (b"\0", b"\1")
_HEADER = "__value_schema_id"
_ID_END, _GUID_END = 5, 17
# Big-endian UTF-16 and UTF-32 also start with a zero.
_WIDE_JSON = (b"\0{", b"\0[", b"\0\0\0{\0", b"\0\0\0[\0")


class Frame(NamedTuple):
    """`schema` is the id or the GUID. A Protobuf `payload` starts with its message indexes."""

    schema: int | UUID
    payload: bytes


def unframe(value: bytes, headers: Sequence[tuple[str, bytes | None]]) -> Frame | None:
    """None for a record that has no framing."""
    for name, content in headers:
        if name == _HEADER and content and (frame := _split(content)):
            return frame._replace(payload=frame.payload + value)
    if value.startswith(_WIDE_JSON) and _is_json(value):
        return None
    return _split(value)


def _split(data: bytes) -> Frame | None:
    if len(data) >= _ID_END and data[0] == 0:
        return Frame(int.from_bytes(data[1:_ID_END]), data[_ID_END:])
    if len(data) >= _GUID_END and data[0] == 1:
        return Frame(UUID(bytes=data[1:_GUID_END]), data[_GUID_END:])
    return None


def _is_json(value: bytes) -> bool:
    try:
        json.JSONDecoder().raw_decode(value.decode(json.detect_encoding(value)))
    except (ValueError, RecursionError):
        return False
    return True
