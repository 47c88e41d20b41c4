"""Undoes a body's Content-Encoding, within a limit. It knows those of the OpenTelemetry Collector."""

import mmap
from collections.abc import Callable
from typing import Any

import cramjam

_SNAPPY_STREAM = b"\xff\x06\x00\x00sNaPpY"
ENCODINGS = ("gzip", "zstd", "zlib", "deflate", "lz4", "snappy", "x-snappy-framed")


class Undecodable(Exception):
    """A body that is not in its encoding, or is cut short. `head` is what came out before that showed."""

    def __init__(self, head: bytes) -> None:
        self.head = head


def decompress(body: bytes, encoding: str, limit: int) -> bytes:
    """The decompressed body, or more than `limit` bytes of its start if it is longer than that.

    Args:
        encoding: One of `ENCODINGS`.

    Raises:
        Undecodable: The body is not in that encoding.
    """
    if encoding == "snappy" and not body.startswith(_SNAPPY_STREAM):
        return _snappy_block(body, limit)
    # An anonymous map takes memory only as it is written.
    with mmap.mmap(-1, limit + 1) as output:
        try:
            return output[: _decoder(body, encoding)(body, output)]
        except cramjam.DecompressionError as error:
            if "write whole buffer" in str(error):
                return output[:]
            raise Undecodable(output[: 2**20].rstrip(b"\0")) from None


def _decoder(body: bytes, encoding: str) -> Callable[[bytes, Any], int]:
    if encoding in ("zlib", "deflate"):
        # HTTP's deflate has zlib's header, as the Collector sends it, but some clients leave that out.
        has_header = body[:1] and body[0] & 0x0F == 8 and int.from_bytes(body[:2]) % 31 == 0
        return cramjam.zlib.decompress_into if has_header else cramjam.deflate.decompress_into
    codecs = {"gzip": cramjam.gzip, "zstd": cramjam.zstd, "lz4": cramjam.lz4}
    decoder: Callable[[bytes, Any], int] = codecs.get(encoding, cramjam.snappy).decompress_into
    return decoder


def _snappy_block(body: bytes, limit: int) -> bytes:
    """The Collector's `snappy` is one block, and was a stream in older versions. A block states its size."""
    try:
        if cramjam.snappy.decompress_raw_len(body) > limit:
            # Its first literals are plain text, which may still name the service.
            return body[: 2**20].ljust(limit + 1, b"\0")
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError:
        raise Undecodable(b"") from None
