"""What a failure says of its place in a trace, so that one that is reported several times counts once."""

import struct
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict
from xxhash import xxh3_64_intdigest

MAX_LISTED = 2048
_Token = Annotated[str, Field(strict=True, max_length=64)]
_Tokens = Annotated[list[_Token], Field(max_length=16)]
_Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]


@with_config(ConfigDict(use_attribute_docstrings=True))
class Sighting(TypedDict, total=False):
    """One report of a failure, by a span or a log record. The OpenTelemetry feed fills it in."""

    what: Literal["exception", "message", "status"]
    """An exception (the default), a log record without one, or only the status of a request."""
    via: Literal["log", "span", "request"]
    """A log record (the default), an inner span, or the span of a whole request."""
    span: _Token
    parent: _Token
    failed_from: _Seconds
    """When its span began, if that is a request that failed."""
    failed_until: _Seconds
    keys: _Tokens
    """Hashes of the exception and its causes. Sightings that share one are of one exception."""
    origin: _Token
    """A hash of where it was raised. Sightings with different origins are of different exceptions."""
    types: _Tokens
    """The types of the exception and its causes, or the type that a status names."""
    vagueness: Annotated[int, Field(strict=True, ge=0, le=9)]
    """Of several names for one exception, the least vague is taken."""
    wants_route: bool
    """Whether the request's route should join the fault's name."""


def trace_hash(trace_id: str) -> int:
    """The number by which a `requests` event lists a trace."""
    return xxh3_64_intdigest(trace_id.encode(errors="replace"))


def span_hash(trace_id: str, span_id: str, end: int) -> int:
    """The number by which an event lists a span that ended at the time `end`, in nanoseconds."""
    return xxh3_64_intdigest(f"{trace_id}/{span_id}/{end}".encode(errors="replace"))


def listed(hashes: Sequence[int]) -> Iterator[str]:
    """`hashes` as the texts of as many events as they need: little-endian, in hex."""
    for at in range(0, len(hashes), MAX_LISTED):
        part = hashes[at : at + MAX_LISTED]
        yield struct.pack(f"<{len(part)}Q", *part).hex()


def hashes_in(text: str) -> tuple[int, ...]:
    """The hashes in one text of `listed`."""
    return struct.unpack(f"<{len(text) // 16}Q", bytes.fromhex(text))
