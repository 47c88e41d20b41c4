"""A stack trace as the languages' readers give it, and what those readers share."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Owner = Literal["application", "library", "unknown"]

_HEX = r"0x[0-9a-fA-F]+|(?<![A-Za-z0-9])(?=[a-fA-F]*\d)[0-9a-fA-F]{6,}(?![A-Za-z0-9])"
_GENERATED = re.compile(rf"{_HEX}|(?<=\$)\d+|(?<=__)\d+|\d{{5,}}")
_VERSION = re.compile(r"\d+(?:\.\d+)+")
_HEADER = re.compile(r"([\w.$\\`+<>]+(?:::\w+)*)(?: \(\w+\)| \[\w+\])?(?::\s*(.*))?$")


class Frame(NamedTuple):
    """One call.

    Attributes:
        place: How a fault's name shows it, the same in every process and build: `cart.total`.
        function: Its bare name: `total`.
        source: Its file and qualified name, which `own_code` and `library_code` are matched against.
        owner: Whose code it is, as far as the trace shows.
        vendor: Who publishes it, as in `com.example`. Frames of one vendor have one owner.
        anonymous: Whether other functions may have the same `place`.
    """

    place: str
    function: str
    source: str
    owner: Owner
    vendor: str = ""
    anonymous: bool = False


@dataclass
class Raised:
    """One exception. A chain of them is a list that starts at the outermost and ends at the root cause.

    Attributes:
        frames: The innermost first.
        interrupted: The next of the chain was being handled when this was raised, and may be no cause.
        on_purpose: Its innermost frame is a `raise` statement, or may be one.
        recorded: The stack is that of the code that reported the error, and not of the code that made it.
        members: The chains of the exceptions that it groups.
    """

    kind: str = ""
    message: str = ""
    frames: list[Frame] = field(default_factory=list)
    interrupted: bool = False
    on_purpose: bool = True
    recorded: bool = False
    members: list[list[Raised]] = field(default_factory=list)


def raised_from(header: str) -> Raised:
    """The exception that a line such as `java.io.IOException: disk full` announces."""
    match = _HEADER.match(header.strip())
    return Raised(match[1], match[2] or "") if match else Raised()


def stable(name: str) -> str:
    """`name` with `*` for what compilers and runtimes make up: addresses, hashes and counters."""
    return _GENERATED.sub("*", name)


def module_of(path: str) -> str:
    """A file's name without its folders and extension. A file that stands for its folder has that name."""
    *folders, name = path.partition("?")[0].split("/")
    module = name.rpartition(".")[0] or name
    if module in ("__init__", "index") and folders:
        module = folders[-1]
    return stable(_VERSION.sub("*", module))


def joined(*parts: str) -> str:
    """The parts that are not empty, with dots between them."""
    return ".".join(filter(None, parts))
