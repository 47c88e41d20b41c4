"""Streams the JSON values of a file: JSON Lines, objects in a row, and the members of arrays."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

import orjson

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MAX_LINE, MIB

# `gh api --paginate --slurp` writes an array of arrays.
MAX_ARRAYS = 2

_DECODER = json.JSONDecoder()
_GAP = re.compile(r"(?:[\s,\x1a\x1e\ufeff]+|```\w*|(?://|#).*)*+")


@dataclass(frozen=True)
class Broken:
    """Text that is not JSON, up to where the next object starts."""

    text: str


class _Window:
    """The text ahead of the reader, and the line on which it starts."""

    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks = chunks
        self.text, self.at, self.line, self.ended = "", 0, 1, False

    def fill(self, length: int) -> None:
        if self.ended or len(self.text) - self.at >= length:
            return
        parts = [self.text[self.at :]]
        held = len(parts[0])
        while held < 2 * length and not self.ended:
            chunk = next(self._chunks, None)
            self.ended = chunk is None
            parts.append(chunk or "")
            held += len(parts[-1])
        self.text, self.at = "".join(parts), 0

    def move(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to


def documents(chunks: Iterator[str]) -> Iterator[tuple[int, object]]:
    """Each value with its line. Raises `Unreadable` where the rest of the file cannot be followed."""
    window, depth, indent = _Window(chunks), 0, ""
    while True:
        window.fill(MIB // 4)
        text, at = window.text, window.at
        if at == len(text):
            break
        if text[at] != "{" and (gap := _GAP.match(text, at)) and gap.end() > at:
            if "\n" in gap[0] or not depth:
                indent = re.sub(r"[^ \t]", "", gap[0].rpartition("\n")[2])
            window.move(gap.end())
        elif text[at] == "[":
            if (depth := depth + 1) > MAX_ARRAYS:
                problem = f"arrays nested too deeply (the limit is {MAX_ARRAYS}); give one array of objects"
                raise Unreadable(problem, f"line {window.line}")
            window.at += 1
        elif text[at] == "]" and depth:
            depth -= 1
            window.at += 1
        else:
            line = window.line
            if not depth and (end := text.find("\n", at, at + MIB)) > 0:
                try:
                    value = orjson.loads(text[at:end])
                except orjson.JSONDecodeError:
                    pass
                else:
                    window.at, window.line, indent = end + 1, line + 1, ""
                    yield line, value
                    continue
            yield line, _value(window, indent, in_array=depth > 0)
    if depth:
        problem = "the array breaks off, or cannot be followed past an error; mend it, or export it again"
        raise Unreadable(problem, "at its end")


def _value(window: _Window, indent: str, in_array: bool) -> object:
    """The value at the window, which may span lines."""
    for length in (0, MAX_LINE):
        window.fill(length)
        text, at = window.text, window.at
        try:
            value, end = _DECODER.raw_decode(text, at)
        except (ValueError, RecursionError):
            if (end := text.find(f"\n{indent}{{", at)) >= 0 and (length or not in_array or end - at < MIB):
                break
        else:
            if end - at <= MAX_LINE:
                window.move(end)
                return value
            end = -1
    if end < 0 and len(text) - at > MAX_LINE:
        problem = f"no whole JSON value within the limit of {MAX_LINE // MIB} MiB; give one event a line"
        raise Unreadable(problem, f"line {window.line}")
    end = len(text) if end < 0 else end
    window.move(end)
    return Broken(text[at:end])
