"""Values as Confluent's own serializers write them, and Protobuf classes from the real compiler."""

import json
import tempfile
from importlib.resources import files
from pathlib import Path

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from grpc_tools import protoc

from tests.support.kafka import unique

PROTO_FILES = {
    "common/place.proto": """syntax = "proto3"; package common;
        message Place { string service = 1; string version = 2; }""",
    "shop.proto": """syntax = "proto3"; package shop;
        import "common/place.proto";
        import "google/protobuf/timestamp.proto";
        import "google/protobuf/wrappers.proto";
        message Event {
          enum Type { FAILURE = 0; EXPOSURE = 1; }
          enum Severity { SEVERITY_UNSPECIFIED = 0; SEVERITY_CRITICAL = 1; }
          Type type = 1; string product = 2; string release = 3; double time = 4; double start = 5;
          int64 count = 6; double amount = 7; Severity severity = 8; string fault = 9;
        }
        message Log {
          message Other {}
          message Line {
            enum Level { LEVEL_FATAL = 0; LEVEL_NOISE = 1; }
            common.Place place = 1; google.protobuf.Timestamp at = 2; Level level = 3; uint64 errors = 4;
            map<string, string> tags = 5; google.protobuf.StringValue text = 6; double since = 7;
          }
        }""",
}


def proto_classes():
    """The classes of shop.Event and shop.Log.Line."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in PROTO_FILES.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        flags = [f"-I{folder}", f"-I{files('grpc_tools') / '_proto'}", "--include_imports", f"-o{folder}/set"]
        assert protoc.main(["protoc", *flags, "shop.proto"]) == 0
        compiled = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "set").read_bytes())
    classes = message_factory.GetMessages(compiled.file, descriptor_pool.DescriptorPool())
    line = classes["shop.Log"].DESCRIPTOR.nested_types_by_name["Line"]
    return classes["shop.Event"], message_factory.GetMessageClass(line)


class Serializers:
    """Each method registers its schema at `url`, under a new subject, and returns a value for each item."""

    def __init__(self, url):
        self.client = SchemaRegistryClient({"url": url})
        self.headers = []

    def avro(self, schema, items, references=(), **settings):
        schema = Schema(json.dumps(schema), "AVRO", list(references))
        return self._write(AvroSerializer(self.client, schema, conf=_settings(settings)), items)

    def json(self, items, **settings):
        schema = json.dumps(
            {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Event", "type": "object"}
        )
        return self._write(JSONSerializer(schema, self.client, conf=_settings(settings)), items)

    def protobuf(self, items, **settings):
        return self._write(ProtobufSerializer(type(items[0]), self.client, _settings(settings)), items)

    def _write(self, serializer, items):
        context = SerializationContext(unique("subject"), MessageField.VALUE, self.headers)
        return [serializer(item, context) for item in items]


def _settings(given):
    dotted = {name.replace("_", "."): value for name, value in given.items()}
    return {"subject.name.strategy": topic_subject_name_strategy} | dotted
