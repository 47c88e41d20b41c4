"""Protobuf payloads, read with the schema that wrote them.

Protobuf's own JSON would not do: it writes a 64-bit count as a string, and drops an enum's first value.
"""

from __future__ import annotations

import base64
import re
from functools import lru_cache
from typing import Any

import orjson
from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError, Message

from monitor.runtime.kafka.registry import descriptors
from monitor.runtime.kafka.registry.schema import PayloadReader, Schema, Unreadable, Vocabulary

_DEEPEST = 100
_NO_VALUE = ("unspecified", "unknown", "unset")


def reader(schema: Schema) -> PayloadReader:
    declared, built = descriptors.load(schema)

    @lru_cache(maxsize=256)
    def message_class(indexes: tuple[int, ...]) -> type[Message]:
        outermost = declared.message_type[indexes[0]]
        found, descriptor = outermost, built.message_types_by_name[outermost.name]
        for index in indexes[1:]:
            found = found.nested_type[index]
            descriptor = descriptor.nested_types_by_name[found.name]
        return message_factory.GetMessageClass(descriptor)

    def read(payload: bytes, vocabulary: Vocabulary) -> bytes:
        try:
            indexes, start = _indexes(payload)
            return orjson.dumps(_message(message_class(indexes).FromString(payload[start:]), vocabulary))
        except IndexError:
            raise Unreadable("it names no message of its Protobuf schema") from None
        except (DecodeError, json_format.Error, ValueError, TypeError, OverflowError) as error:
            raise Unreadable(f"it does not fit its Protobuf schema ({error})") from None

    return read


def _indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message within its file, and where the message starts. A count of 0 means the first."""
    count, at = _varint(payload, 0)
    if count > _DEEPEST:
        raise IndexError(count)
    indexes = []
    for _ in range(count):
        index, at = _varint(payload, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _varint(payload: bytes, start: int) -> tuple[int, int]:
    """A number in zigzag encoding that is not negative, and where it ends."""
    zigzag = 0
    for length, byte in enumerate(payload[start : start + 5]):
        zigzag |= (byte & 0x7F) << (7 * length)
        if byte < 0x80:
            if zigzag % 2:
                break
            return zigzag // 2, start + length + 1
    raise IndexError(start)


def _message(message: Any, vocabulary: Vocabulary) -> Any:
    kind = message.DESCRIPTOR
    if kind.file.name == "google/protobuf/wrappers.proto":
        return _value(kind.fields[0], message.value, vocabulary)
    if kind.full_name == "confluent.type.Decimal":
        return float(f"{int.from_bytes(message.value, signed=True)}e{-message.scale}")
    if kind.full_name == "google.protobuf.Any":
        return {"@type": message.type_url}
    if kind.file.package == "google.protobuf":
        return json_format.MessageToDict(message)
    type_field = kind.fields_by_name.get("type")
    event_type = str(_field(message, type_field, "", vocabulary)).lower() if type_field else ""
    values = ((field.name, _field(message, field, event_type, vocabulary)) for field in kind.fields)
    return {name: value for name, value in values if value is not None}


def _field(message: Message, field: Any, event_type: str, vocabulary: Vocabulary) -> Any:
    """None for a field that was not given."""
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        inner = field.message_type.fields_by_name["value"]
        return {str(key): _value(inner, value[key], vocabulary) for key in value} or None
    if field.is_repeated:
        return [_value(field, item, vocabulary) for item in value]
    if field.has_presence:
        given = message.HasField(field.name) or field.has_default_value
    else:
        # The wire does not tell a zero from nothing.
        means_zero = value == 0 and not vocabulary.is_unset(event_type, field.name)
        given = bool(value or field.enum_type or means_zero)
    return _value(field, value, vocabulary) if given else None


def _value(field: Any, value: Any, vocabulary: Vocabulary) -> Any:
    if field.message_type:
        return _message(value, vocabulary)
    if field.enum_type:
        symbol = field.enum_type.values_by_number.get(value)
        return value if symbol is None else _word(field.enum_type.name, symbol.name, vocabulary.words)
    if field.type == FieldDescriptor.TYPE_BYTES:
        return base64.b64encode(value).decode()
    # Proto2 hands over a string that is not UTF-8 as bytes.
    return value.decode(errors="replace") if isinstance(value, bytes) else value


@lru_cache(maxsize=4096)
def _word(enum: str, symbol: str, words: frozenset[str]) -> str | None:
    """SEVERITY_CRITICAL of the enum Severity is CRITICAL, unless the policy names it in full."""
    if symbol.lower() in words:
        return symbol
    prefix = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", enum).upper() + "_"
    short = symbol.removeprefix(prefix)
    return None if short.lower() in _NO_VALUE and short.lower() not in words else short
