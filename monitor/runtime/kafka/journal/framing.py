"""What every record of the journal and the changelog starts with, and how large values are cut to fit."""

from aiokafka.codec import zstd_decode, zstd_encode

from monitor.ledger.serialization import FORMAT, check_format
from monitor.runtime.kafka.client.cluster import MAX_RECORD

_MAGIC = b"\x00relmon"


def frame(content: bytes) -> bytes:
    return b"".join((_MAGIC, bytes([FORMAT]), content))


def unframe(value: bytes | None, what: str) -> bytes | None:
    """None for a record that relmon did not write. FormatError for one that a later version did."""
    if not value or not value.startswith(_MAGIC) or value == _MAGIC:
        return None
    check_format(value[len(_MAGIC)], what)
    return value[len(_MAGIC) + 1 :]


def cut(content: bytes) -> list[bytes]:
    """Compressed chunks that each fit in a record."""
    packed = bytes(zstd_encode(content, level=1))
    return [packed[start : start + MAX_RECORD] for start in range(0, len(packed), MAX_RECORD)]


def join(chunks: list[bytes]) -> bytes:
    return bytes(zstd_decode(b"".join(chunks)))
