"""Records in a schema registry's framing: JSON, Avro and Protobuf, each turned into plain JSON."""
