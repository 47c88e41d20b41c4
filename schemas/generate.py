"""Writes the JSON Schemas of this folder from relmon's own types. `make generate` runs it."""

import json
from pathlib import Path

from pydantic import TypeAdapter

from monitor.assessment.backtest.replay import Replay
from monitor.assessment.result import Assessment
from monitor.events.avro_schema import avro_schema
from monitor.events.types import TYPES
from monitor.policy.config import PolicyFile
from monitor.server.openapi import AnyEvent, document


def generated():
    """Each file's name and text."""
    kinds = TYPES | {"event": AnyEvent, "policy": PolicyFile, "assessment": Assessment, "backtest": Replay}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {name: dialect | TypeAdapter(kind).json_schema() for name, kind in kinds.items()}
    texts = {f"{name}.json": _text(one) for name, one in (schemas | {"openapi": document()}).items()}
    return texts | {"event.avsc": json.dumps(avro_schema(), indent=2) + "\n"}


def _text(schema):
    """The values of an enum have no order of their own, so they are sorted."""

    def with_sorted_enum(node):
        return node | {"enum": sorted(node["enum"])} if "enum" in node else node

    return json.dumps(json.loads(json.dumps(schema), object_hook=with_sorted_enum), indent=2) + "\n"


if __name__ == "__main__":
    for name, text in generated().items():
        Path(__file__).with_name(name).write_text(text)
