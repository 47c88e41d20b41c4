"""The events as one Avro record, for producers that go through a schema registry."""

from typing import Any

from pydantic import TypeAdapter

from monitor.events.types import TYPES

_REQUIRED = ("type", "product", "time")
# An export goes by `relmon send`, as JSON.
_SENT = [name for name in TYPES if name != "restore"]
_SCALARS = {"string": "string", "integer": "long", "number": "double", "boolean": "boolean"}
# Unix seconds, RFC 3339, or Avro's own timestamp.
_TIME = ["double", "string", {"type": "long", "logicalType": "timestamp-millis"}]


def avro_schema() -> dict[str, Any]:
    """The schema that `schemas/event.avsc` holds, made from the event types.

    Returns:
        A record with the fields of every type. All but `type`, `product` and `time` default to null, so a
        field that is added leaves it compatible in both directions.

    Example:
        >>> avro_schema()["name"]
        'Event'
    """
    fields: dict[str, dict[str, Any]] = {name: {} for name in _REQUIRED}
    for kind in _SENT:
        for name, described in TypeAdapter(TYPES[kind]).json_schema()["properties"].items():
            if not fields.get(name) and not _is_nested(described):
                fields[name] = _field(name, described)
    fields["type"]["type"] = _enum("type", _SENT)
    return {
        "type": "record",
        "name": "Event",
        "namespace": "relmon",
        "doc": "One of relmon's events. docs/events.md says which fields each type needs.",
        "fields": list(fields.values()),
    }


def _is_nested(described: dict[str, Any]) -> bool:
    """Such fields are written by relmon's own feeds, and never by a producer."""
    return any("$ref" in option for option in described.get("anyOf", [described]))


def _field(name: str, described: dict[str, Any]) -> dict[str, Any]:
    branches = _branches(name, described)
    if name in _REQUIRED:
        return {"name": name, "type": branches if len(branches) > 1 else branches[0]}
    return {"name": name, "type": ["null", *branches], "default": None}


def _branches(name: str, described: dict[str, Any]) -> list[Any]:
    """The Avro types that a JSON Schema allows, apart from null."""
    if "anyOf" in described:
        if any(option.get("format") == "date-time" for option in described["anyOf"]):
            return _TIME
        return [branch for option in described["anyOf"] for branch in _branches(name, option)]
    if "enum" in described:
        return [_enum(name, described["enum"])]
    match described["type"]:
        case "null":
            return []
        case "array":
            return [{"type": "array", "items": _branches(name, described["items"])[0]}]
        case "object":
            return [{"type": "map", "values": _branches(name, described["additionalProperties"])[0]}]
        case scalar:
            return [_SCALARS[scalar]]


def _enum(name: str, symbols: list[str]) -> dict[str, Any]:
    return {"type": "enum", "name": name.title().replace("_", ""), "symbols": sorted(symbols)}
