"""Text as it goes into a fault's name or sample: bounded, and without the values of one failure."""

import re
import zlib

MAX_NAME = 256
MAX_SAMPLE_STACK = 4000
_MAX_MESSAGE = 400
_MAX_ROUTE = 120

_VALUE = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|\S*[/@]\S+|[\w.:-]*\d[\w.:-]*""")
# Runtimes quote the member that is missing. That is a part of the program, and no value.
_QUOTED_MEMBER = re.compile(
    r"""\b(reading|setting|property|attribute|method|argument:?) [`'"]([A-Za-z_$]+[?!]?)['"]"""
)


def without_values(message: str) -> str:
    """The first line, with `*` for anything quoted, any path or address, and any word with a digit.

    >>> without_values("order 8841 of 'ann' is lost")
    'order * of * is lost'
    """
    return _VALUE.sub("*", message.strip()[:_MAX_MESSAGE].partition("\n")[0]).strip()


def gist(message: str) -> str:
    """Like `without_values`, but a quoted attribute or method stays.

    >>> gist("Cannot read properties of undefined (reading 'price')")
    'Cannot read properties of undefined (reading price)'
    """
    return without_values(_QUOTED_MEMBER.sub(r"\1 \2", message.strip()[:_MAX_MESSAGE]))


def with_route(fault: str, route: str) -> str:
    """The name of the part of `fault` that happens on `route`, as in `TypeError@app: no items [/cart]`."""
    return f"{fault} [{cut(route, _MAX_ROUTE)}]"


def cut(text: str, limit: int = MAX_NAME) -> str:
    """Valid Unicode within `limit`. A text that is cut ends in a checksum, so that two stay two."""
    if len(text) <= limit and text.isascii():
        return text
    raw = text.encode(errors="replace")
    text = raw.decode()
    return text if len(text) <= limit else f"{text[: limit - 9]}~{zlib.crc32(raw):08x}"


def shortened_stack(stack: str) -> str:
    """A stack trace within `MAX_SAMPLE_STACK` characters. Both ends stay, since either may hold the cause."""
    if len(stack) <= MAX_SAMPLE_STACK:
        return stack
    half = MAX_SAMPLE_STACK // 2 - 2
    return f"{stack[:half]}\n\u2026\n{stack[-half:]}"
