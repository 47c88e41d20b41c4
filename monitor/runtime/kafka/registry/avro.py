"""Avro payloads, read with the schema that wrote them."""

from __future__ import annotations

import base64
import io
from decimal import Decimal
from typing import Any

import fastavro
import orjson

from monitor.runtime.kafka.registry.schema import PayloadReader, Schema, Unreadable, Vocabulary


def reader(schema: Schema) -> PayloadReader:
    parsed = _parse(schema)
    if parsed == "bytes" or (isinstance(parsed, dict) and parsed["type"] == "bytes"):
        # The serializers write such a value as it is, with no length before it.
        return lambda payload, vocabulary: payload

    def read(payload: bytes, vocabulary: Vocabulary) -> bytes:
        stream = io.BytesIO(payload)
        try:
            value = fastavro.schemaless_reader(stream, parsed, handle_unicode_errors="replace")
            # A topic of strings holds JSON in them.
            text = value.encode() if isinstance(value, str) else orjson.dumps(_given(value), default=_plain)
        except Exception as error:
            # fastavro raises whatever the bad bytes lead to: EOFError, IndexError, OverflowError and more.
            raise Unreadable(f"it does not fit its Avro schema ({type(error).__name__})") from None
        if stream.tell() < len(payload):
            raise Unreadable(
                f"it does not fit its Avro schema ({len(payload) - stream.tell()} bytes are left)"
            )
        return text

    return read


def _parse(schema: Schema) -> Any:
    named: dict[str, Any] = {}
    try:
        for text in schema.references.values():
            fastavro.parse_schema(orjson.loads(text), named)
        return fastavro.parse_schema(orjson.loads(schema.text), named)
    except Exception as error:
        raise Unreadable(f"its schema is not valid Avro ({type(error).__name__}: {error})") from None


def _given(value: Any) -> Any:
    """Avro writes every field, so a null stands for one that was left out."""
    if type(value) is dict:
        return {name: _given(inner) for name, inner in value.items() if inner is not None}
    if type(value) is list:
        return [_given(inner) for inner in value]
    return value


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return base64.b64encode(value).decode()
    return str(value)
