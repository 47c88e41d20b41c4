"""Names a fault by its exception and the place that raised it, without line numbers, addresses or ids.

The client and the OpenTelemetry feed share it, so that both give one fault one name.
"""

import re
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

MAX_NAME = 256
_MAX_LINE = 400
_MAX_LINES = 1000

_LIBRARY_FILE = re.compile(
    r"site-packages|dist-packages|(?i:/lib/python\d|/python\d*/lib/)|^<frozen|node_modules|^node:|^internal/"
    r"|/gems/|/lib/ruby/|/vendor/|/pkg/mod/|/go/src/runtime/"
)
_LIBRARY_FUNCTION = re.compile(
    r"(?:javax?|jakarta|jdk|sun|kotlinx?|scala|org\.(?:springframework|apache|hibernate)|System|Microsoft"
    r"|runtime|go\.opentelemetry)[./]|panic$"
)
_HEX = r"0x[0-9a-fA-F]+|(?<![A-Za-z0-9])(?=[a-fA-F]*\d)[0-9a-fA-F]{6,}(?![A-Za-z0-9])"
_GENERATED = re.compile(rf"{_HEX}|(?<=[$_])\d+|\d{{3,}}")
_VARYING = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|\S*[/@]\S+|[\w.:-]*\d[\w.:-]*""")

_PYTHON = re.compile(r'File "(?P<file>[^"]*)", line \d+, in (?P<function>\S+)')
_GO_FILE = re.compile(r"(\S+\.go):\d+")
_INNERMOST_FIRST = [
    re.compile(pattern)
    for pattern in (
        # JavaScript, with a function and without.
        r"at (?:async |new )?(?P<function>[^\s(]+)(?: \[as \S+\])? \((?P<file>.*?)(?::\d+){2}\)",
        r"at (?:async )?(?P<file>[^\s(]+?)(?::\d+){2}$(?P<function>)",
        # The JVM, .NET and PHP, whose functions are named in full.
        r"at (?:[\w.@-]*/){0,2}(?P<function>[^\s(]+)\((?P<file>)",
        # Ruby.
        r"(?:from )?(?P<file>[^\s:]+):\d+:in [`'](?P<function>[^']+)'",
    )
]


class Frame(NamedTuple):
    file: str
    function: str


def fingerprint(kind: str, frames: Iterable[Frame], message: str = "") -> str:
    """`KeyError@cart.total`, from the innermost frame outside libraries. `frames` start at the innermost.

    Outer frames are left out because they differ with the caller and with where the exception is caught.
    With no frames, the message stands in for the place, without whatever looks like a value.
    """
    kind = kind.rpartition(".")[2]
    paths = [Frame(file.replace("\\", "/"), function) for file, function in frames]
    if not paths:
        return cut(": ".join(filter(None, (kind, without_values(message)))) or "error")
    own = (one for one in paths if not (_LIBRARY_FILE.search(one.file) or _LIBRARY_FUNCTION.match(one[1])))
    file, function = next(own, paths[0])
    *folders, name = file.partition("?")[0].split("/")
    module = name.rpartition(".")[0] or name
    if module in ("__init__", "index") and folders:
        module = folders[-1]
    place = ".".join(filter(None, ("" if name.endswith(".go") else module, function)))
    return cut(f"{kind or 'error'}@{_GENERATED.sub('*', place)}")


def without_values(message: str) -> str:
    """The first line, with `*` for anything quoted, any path or address, and any word with a digit."""
    return _VARYING.sub("*", message.strip()[:_MAX_LINE].partition("\n")[0]).strip()


def frames_of(stack: str) -> list[Frame]:
    """The frames of a printed stack trace, innermost first. None are found in an unknown language's."""
    lines = stack.splitlines()
    if 'File "' in stack:
        # Python prints the innermost frame last, and an exception's causes before it.
        found = (_PYTHON.match(line[:_MAX_LINE].lstrip(" |")) for line in reversed(lines[-_MAX_LINES:]))
        frames = []
        for line, match in zip(reversed(lines), found, strict=False):
            if match:
                frames.append(Frame(match["file"], match["function"]))
            elif frames and line.endswith("(most recent call last):"):
                break
        if frames:
            return frames
    return list(_innermost_first([line[:_MAX_LINE].strip() for line in lines[:_MAX_LINES]]))


def _innermost_first(lines: list[str]) -> Iterator[Frame]:
    for before, line in zip(["", *lines], lines, strict=False):
        if go := _GO_FILE.match(line):
            yield Frame(go[1], before.rpartition("(")[0] or before.partition(" in goroutine")[0])
        elif match := next(filter(None, (pattern.match(line) for pattern in _INNERMOST_FIRST)), None):
            yield Frame(match["file"], match["function"])


def cut(text: str, limit: int = MAX_NAME) -> str:
    """Valid Unicode within `limit`. A text that is cut ends in a checksum, so that two stay two."""
    if len(text) <= limit and text.isascii():
        return text
    raw = text.encode(errors="replace")
    text = raw.decode()
    return text if len(text) <= limit else f"{text[: limit - 9]}~{zlib.crc32(raw):08x}"
