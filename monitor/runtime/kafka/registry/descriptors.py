"""A registry's Protobuf schema, as text or serialized, made into descriptors."""

from __future__ import annotations

import base64
import importlib
import pkgutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from google.protobuf import descriptor_pb2, descriptor_pool, text_format
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from monitor.runtime.kafka.registry.schema import Schema, Unreadable

_ROOT = "relmon-root.proto"
_INSTALL = "install relmon with its extra `protobuf`"
_WELL_KNOWN = "any source_context type api duration empty field_mask struct timestamp wrappers"
# A registry knows Confluent's own files by heart, and gives no reference for them.
_CONFLUENT = """
file {
  name: "confluent/meta.proto" package: "confluent" syntax: "proto3"
  dependency: "google/protobuf/descriptor.proto"
  message_type { name: "Meta"
    field { name: "doc" number: 1 type: TYPE_STRING }
    field { name: "params" number: 2 label: LABEL_REPEATED type_name: ".confluent.Param" }
    field { name: "tags" number: 3 label: LABEL_REPEATED type: TYPE_STRING } }
  message_type { name: "Param"
    field { name: "key" number: 1 type: TYPE_STRING } field { name: "value" number: 2 type: TYPE_STRING } }
}
file {
  name: "confluent/type/decimal.proto" package: "confluent.type" syntax: "proto3"
  message_type { name: "Decimal"
    field { name: "value" number: 1 type: TYPE_BYTES }
    field { name: "precision" number: 2 type: TYPE_UINT32 }
    field { name: "scale" number: 3 type: TYPE_INT32 } }
}
"""
_OPTIONS = {"file": "File", "message": "Message", "field": "Field", "enum": "Enum", "enum_value": "EnumValue"}
_META_EXTENSION = 1088


def load(schema: Schema) -> tuple[FileDescriptorProto, FileDescriptor]:
    """The schema's own file, as declared and as built. Raises ModuleNotFoundError if it needs the extra."""
    files = dict(_built_in())
    for name, text in (schema.references | {_ROOT: schema.text}).items():
        if name not in files:
            files[name] = _deserialize(text) or _compile(text, list(files.values()))
            files[name].name = name
    pool = descriptor_pool.DescriptorPool()
    for file in files.values():
        if any(name.startswith("google/type/") and name not in files for name in file.dependency):
            raise ModuleNotFoundError(f"a Protobuf schema imports google/type: {_INSTALL}")
        try:
            pool.AddSerializedFile(file.SerializeToString())
        except TypeError as error:
            raise Unreadable(f"its schema is not valid Protobuf ({error})") from None
    return files[_ROOT], pool.FindFileByName(_ROOT)


def _deserialize(text: str) -> FileDescriptorProto | None:
    """None for a schema that came as text: not every registry can serialize one."""
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


def _compile(text: str, known: list[FileDescriptorProto]) -> FileDescriptorProto:
    if find_spec("grpc_tools") is None:
        raise ModuleNotFoundError(f"the schema registry gives Protobuf as text: {_INSTALL}")
    with tempfile.TemporaryDirectory(prefix="relmon-") as folder:
        Path(folder, _ROOT).write_text(text, "utf-8")
        Path(folder, "known").write_bytes(FileDescriptorSet(file=known).SerializeToString())
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_in=known", "-obuilt"]
        done = subprocess.run([*protoc, _ROOT], cwd=folder, capture_output=True, text=True, timeout=120)
        if done.returncode == 0:
            return FileDescriptorSet.FromString(Path(folder, "built").read_bytes()).file[0]
    if _ROOT not in done.stderr:
        raise OSError(f"the Protobuf compiler did not run ({done.stderr[-300:].strip()})")
    raise Unreadable(f"its schema is not valid Protobuf ({done.stderr[:300].strip()})")


@cache
def _built_in() -> dict[str, FileDescriptorProto]:
    """The files that a schema may import with no reference, each after those that it imports."""
    modules = [descriptor_pb2.__name__, *(f"google.protobuf.{name}_pb2" for name in _WELL_KNOWN.split())]
    common = find_spec("google.type")
    if common is not None:
        found = pkgutil.iter_modules(common.submodule_search_locations, "google.type.")
        modules += [module.name for module in found if module.name.endswith("_pb2")]
    serialized = [importlib.import_module(name).DESCRIPTOR.serialized_pb for name in modules]
    files = [*map(FileDescriptorProto.FromString, serialized), *_confluent_files()]
    return {file.name: file for file in files}


def _confluent_files() -> list[FileDescriptorProto]:
    meta, decimal = text_format.Parse(_CONFLUENT, FileDescriptorSet()).file
    for name, options in _OPTIONS.items():
        meta.extension.add(
            name=f"{name}_meta",
            number=_META_EXTENSION,
            extendee=f".google.protobuf.{options}Options",
            type_name=".confluent.Meta",
        )
    former = FileDescriptorProto(
        name="confluent/types/decimal.proto", dependency=[decimal.name], public_dependency=[0]
    )
    return [meta, decimal, former]
