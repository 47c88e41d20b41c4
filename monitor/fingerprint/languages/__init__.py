"""Readers of printed stack traces. A language is one file, and one line in `LANGUAGES`."""

import re
from typing import Protocol

from monitor.fingerprint.languages import dotnet, go, javascript, jvm, php, python, ruby, rust
from monitor.fingerprint.stack import Raised

_MAX_LINE = 600
_MAX_LINES = 3000


class Language(Protocol):
    """A module that reads one language's traces."""

    @property
    def FRAME(self) -> re.Pattern[str]:
        """Matches the start of a frame's line, stripped of its indent."""

    def read(self, lines: list[str]) -> list[Raised]:
        """The chain of exceptions in a trace, the outermost first."""


# The first wins a tie: Rust's `at file:1:2` is also JavaScript, and a Java frame is nearly one of .NET.
LANGUAGES: tuple[Language, ...] = (python, go, rust, javascript, jvm, dotnet, ruby, php)


def read_stack(stack: str) -> list[Raised]:
    """The chain of exceptions in a printed trace, as the language that finds the most frames reads it.

    Returns:
        The outermost exception first, and the root cause last. Nothing for an unknown language.

    >>> read_stack("Error: no items\\n    at total (/app/cart.js:3:9)")[0].frames[0].place
    'cart.total'
    """
    lines = stack.splitlines()
    if len(lines) > _MAX_LINES:
        lines = lines[: _MAX_LINES // 2] + lines[-_MAX_LINES // 2 :]
    lines = [line[:_MAX_LINE].rstrip() for line in lines]
    stripped = [line.lstrip() for line in lines]
    counts = [len(list(filter(language.FRAME.match, stripped))) for language in LANGUAGES]
    return LANGUAGES[counts.index(max(counts))].read(lines) if any(counts) else []
