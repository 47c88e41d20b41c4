"""Reads JSON as people and tools write it: one value, JSON Lines, indented objects in a row, or arrays.

A broken value costs only itself. The work is linear in the text, and no call into a decoder gets more than
about a megabyte: such a call holds the interpreter's lock, and so stalls the event loop even from a thread.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from monitor.feeds.json_members import member_run

# `gh api --paginate --slurp` writes an array of arrays.
MAX_ARRAYS = 2
# Objects, arrays and members of one large value. The garbage collector walks them all in one call.
MAX_PARTS = 4_000_000
# A text up to this size may be decoded in one call.
AT_ONCE = 2**20
EMPTY = "it is empty; send an object, an array of them, or JSON Lines"

_LEAST_SLICE, _MOST_SLICE = 2**9, 2**18
# A decoder that stops this near the end of a slice may have stopped only because the slice did.
_MARGIN = 16
_MOST_LARGE_LEVELS = 24
_MOST_RETRIES = 8
_DECODER = json.JSONDecoder()
_GAP = re.compile(r"[\s,\x1a\x1e\ufeff]{1,65536}")
# People annotate files. In a request, a line that begins like a comment is damage.
_GAP_IN_FILE = re.compile(rf"(?:{_GAP.pattern}|```\w*|(?://|#).*){{1,64}}+")
_SPACE = re.compile(r"[ \t\r\n]*")
_TOO_DEEP = "nested too deeply; send flatter JSON"


@dataclass(frozen=True)
class Broken:
    """Text that is not JSON, up to where the next object starts. The error is `lines_in` lines into it."""

    text: str
    problem: str = "not valid JSON; send whole JSON objects"
    lines_in: int = 0


class Scanned(NamedTuple):
    """A value or `Broken` text, the line on which it starts, and its number if it is an array's member."""

    line: int
    item: int | None
    value: Any


class ScanError(ValueError):
    """The rest of the text cannot be followed. `line` is None if that shows only at its end."""

    def __init__(self, problem: str, line: int | None, rest: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.line = line
        self.rest = rest


def scan(chunks: Iterable[str], limit: int) -> Iterator[Scanned]:
    """The values of a file, comments aside. Arrays at the top are opened, and their members given one by one.

    Args:
        chunks: The text, in parts of any size. Only about twice `limit` is held at a time.
        limit: The most characters of one value.

    Raises:
        ScanError: An array breaks off or nests too deeply, or a value is over the limit.

    >>> [found.value for found in scan(['{"a": 1}\\n[2,', " 3]"], 100)]
    [{'a': 1}, 2, 3]
    """
    return _Scanner(chunks, limit, _GAP_IN_FILE).values()


def scan_body(body: bytes) -> Iterator[Scanned]:
    """As `scan`, for a request body or a record in any encoding. It never raises: errors come as `Broken`."""
    text, last = text_of(body), None
    try:
        for last in _Scanner([text], len(text), _GAP).values():
            yield last
    except ScanError as error:
        already_said = error.line is None and last is not None and isinstance(last.value, Broken)
        if not already_said:
            yield Scanned(error.line or text.count("\n") + 1, None, Broken(error.rest, error.problem))
        return
    if last is None and not text.lstrip().startswith("["):
        yield Scanned(1, None, Broken(text, EMPTY))


def decode(body: bytes) -> Any:
    """The one value that `body` holds, or a ValueError that says what is wrong with it.

    >>> decode(b'\\xef\\xbb\\xbf[1, Infinity]')
    [1, inf]
    """
    if len(body) <= AT_ONCE:
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(body)
    text = text_of(body)
    try:
        value, end = _ValueReader(text).read(_after_space(text, 0))
    except _NotJson as error:
        raise ValueError(error.broken(text, 0, len(text)).problem) from None
    if _after_space(text, end) < len(text):
        raise ValueError("not valid JSON (more text follows the value); send one JSON value")
    return value


def text_of(body: bytes) -> str:
    """A message in a legacy encoding must not cost the failure that it describes."""
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError:
        return body.decode("utf-8-sig", errors="replace")


class _NotJson(Exception):
    """`cause` is a whole message, or with `syntax` the decoder's few words for what it met at `at`."""

    def __init__(self, cause: str, at: int, syntax: bool = True) -> None:
        self.cause = cause
        self.at = at
        self.syntax = syntax

    def broken(self, text: str, start: int, end: int) -> Broken:
        if not self.syntax:
            return Broken(text[start:end], self.cause)
        at = min(self.at, end)
        column = at - max(text.rfind("\n", start, at), start - 1)
        cause = self.cause.removesuffix(" at").lower()
        problem = f"not valid JSON ({cause} at column {column}); send whole JSON objects"
        return Broken(text[start:end], problem, text.count("\n", start, at))


class _ValueReader:
    """Decodes values from slices of a text, which grow until one holds the value.

    An error of the standard decoder costs as much as all the text before it, so it never sees the whole.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._usual_size = _LEAST_SLICE
        self._parts = 0

    def read(self, at: int, level: int = 0) -> tuple[Any, int]:
        """The value that starts at `at`, and where it ends."""
        if level == 0:
            self._parts = 0
        size = self._usual_size
        found = self._from_slice(at, size)
        while found is None:
            if size >= _MOST_SLICE and self._text[at] in "{[":
                self._usual_size = _LEAST_SLICE
                return self._large_container(at, level)
            size *= 4
            found = self._from_slice(at, size)
        value, end = found
        self._usual_size = min(max(2 * (end - at), _LEAST_SLICE), _MOST_SLICE)
        if level > 0:
            self._count_parts(1 + self._containers_in(at, end), end)
        return value, end

    def _from_slice(self, at: int, size: int) -> tuple[Any, int] | None:
        """None if the value may go on past the slice."""
        is_cut = at + size < len(self._text)
        try:
            value, length = _DECODER.raw_decode(self._text[at : at + size])
        except json.JSONDecodeError as error:
            if is_cut and (error.pos > size - _MARGIN or error.msg.startswith("Unterminated")):
                return None
            raise _NotJson(error.msg, at + error.pos) from None
        except RecursionError:
            raise _NotJson(_TOO_DEEP, at + size, syntax=False) from None
        except ValueError:
            problem = "it holds a number too long to read; shorten it"
            raise _NotJson(problem, at + size, syntax=False) from None
        return None if is_cut and length > size - _MARGIN else (value, at + length)

    def _large_container(self, at: int, level: int) -> tuple[Any, int]:
        """An array or object that no slice holds. Its small members are read in runs, the others singly."""
        if level >= _MOST_LARGE_LEVELS:
            raise _NotJson(_TOO_DEEP, at + _MOST_SLICE, syntax=False)
        text = self._text
        container: Any = {} if text[at] == "{" else []
        closing = "}" if text[at] == "{" else "]"
        at = _after_space(text, at + 1)
        # Looking for a run costs too much in an envelope, which has a few small members around a large one.
        singly_until = at + _MOST_SLICE // 16
        while not text.startswith(closing, at):
            if container:
                at = self._after(",", at)
            end = None
            if at >= singly_until:
                end = self._add_run(container, at)
                # Only a member that is read by itself shows where its error is.
                singly_until = end or at + _MOST_SLICE
            at = _after_space(text, end or self._add_member(container, at, level))
        return container, at + 1

    def _add_run(self, container: Any, at: int) -> int | None:
        """Add the members that a slice from `at` holds. Where they end, or None if none could be added."""
        run = member_run(self._text[at : at + _MOST_SLICE])
        if run is None:
            return None
        end, is_object = at + run.length, isinstance(container, dict)
        members = self._text[at:end]
        try:
            found, _ = _DECODER.raw_decode(f"{{{members}}}" if is_object else f"[{members}]")
        except (ValueError, RecursionError):
            return None
        if not found:
            return None
        names = run.members if is_object else 0
        self._count_parts(names + run.members + run.containers, end)
        if is_object:
            container.update(found)
        else:
            container.extend(found)
        return end

    def _add_member(self, container: Any, at: int, level: int) -> int:
        if isinstance(container, dict):
            name, at = self._name(at, level)
            container[name], end = self.read(at, level + 1)
        else:
            member, end = self.read(at, level + 1)
            container.append(member)
        return end

    def _name(self, at: int, level: int) -> tuple[str, int]:
        if not self._text.startswith('"', at):
            raise _NotJson("expecting a name in double quotes", at)
        name, at = self.read(at, level + 1)
        return name, self._after(":", _after_space(self._text, at))

    def _after(self, delimiter: str, at: int) -> int:
        if not self._text.startswith(delimiter, at):
            raise _NotJson(f"expecting '{delimiter}' delimiter", at)
        return _after_space(self._text, at + 1)

    def _containers_in(self, start: int, end: int) -> int:
        if self._text[start] == '"':
            return 0
        return self._text.count("{", start, end) + self._text.count("[", start, end)

    def _count_parts(self, parts: int, end: int) -> None:
        self._parts += parts
        if self._parts > MAX_PARTS:
            problem = f"one JSON value is over the limit of {MAX_PARTS:,} parts; send smaller ones"
            raise _NotJson(problem, end, syntax=False)


class _Scanner:
    """Holds a window of the text, which is read up to `_at`."""

    def __init__(self, chunks: Iterable[str], limit: int, gap: re.Pattern[str]) -> None:
        self._gap = gap
        self._chunks = iter(chunks)
        self._limit = limit
        self._text, self._at, self._ended = "", 0, False
        self._reader = _ValueReader("")
        self._line = 1
        self._indent = ""
        self._arrays = 0
        self._items = 0
        # How far broken values were followed, and how many have started before that point.
        self._tried_until = 0
        self._retries = 0

    def values(self) -> Iterator[Scanned]:
        while self._fill(_MOST_SLICE):
            if self._text[self._at] != "{" and self._pass_punctuation():
                continue
            if self._arrays:
                self._items += 1
                yield Scanned(self._line, self._items, self._value())
            else:
                yield Scanned(self._line, None, self._line_or_value())
        if self._arrays:
            problem = "the array breaks off, or cannot be followed past an error; mend it, or export it again"
            raise ScanError(problem, None)

    def _fill(self, length: int) -> bool:
        """Have `length` characters ahead, if there are so many. False at the end of the text."""
        if not self._ended and len(self._text) - self._at < length:
            parts = [self._text[self._at :]]
            held = len(parts[0])
            while held < 2 * length and not self._ended:
                chunk = next(self._chunks, None)
                self._ended = chunk is None
                parts.append(chunk or "")
                held += len(parts[-1])
            self._tried_until -= self._at
            self._text, self._at = "".join(filter(None, parts)), 0
            self._reader = _ValueReader(self._text)
        return self._at < len(self._text)

    def _move(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _pass_punctuation(self) -> bool:
        """Move past a gap, or a bracket of an array at the top. False if a value comes next."""
        text, at = self._text, self._at
        if gap := self._gap.match(text, at):
            if "\n" in gap[0] or not self._arrays:
                self._indent = re.sub(r"[^ \t]", "", gap[0].rpartition("\n")[2])
            self._move(gap.end())
        elif text[at] == "[":
            if self._arrays == MAX_ARRAYS:
                problem = f"arrays nested too deeply (the limit is {MAX_ARRAYS}); give one array of objects"
                raise ScanError(problem, self._line, text[at:])
            self._items = self._items if self._arrays else 0
            self._arrays += 1
            self._at += 1
        elif text[at] == "]" and self._arrays:
            self._arrays -= 1
            self._at += 1
        return self._at > at

    def _line_or_value(self) -> Any:
        """JSON Lines are the common case, and orjson reads them three times as fast."""
        text, at = self._text, self._at
        starts_line = at == 0 or text[at - 1] == "\n"
        end = text.find("\n", at, at + _MOST_SLICE) if starts_line else -1
        if end - at > len("{\r"):
            try:
                value = orjson.loads(text[at:end])
            except orjson.JSONDecodeError:
                return self._value()
            self._at, self._line, self._indent = end + 1, self._line + 1, ""
            return value
        return self._value()

    def _value(self) -> Any:
        """The value or the broken text that comes next, which may span lines."""
        try:
            value, end = self._reader.read(self._at)
        except _NotJson as error:
            if self._may_go_on(error):
                self._fill(self._limit + 1)
                return self._value()
            return self._pass_broken(error)
        if end - self._at > self._limit:
            raise self._over_limit()
        self._move(end)
        return value

    def _may_go_on(self, error: _NotJson) -> bool:
        """Whether more text could mend the value, or show where it ends."""
        if self._ended or len(self._text) - self._at > self._limit:
            return False
        at_the_end = error.at > len(self._text) - _MARGIN or error.cause.startswith("Unterminated")
        return at_the_end or self._next_object(self._at) < 0

    def _pass_broken(self, error: _NotJson) -> Broken:
        """The next line may be whole though the error lies beyond it, as after a line that was cut off.

        To go back like that every time would be quadratic where each line opens another object.
        """
        self._retries = self._retries + 1 if self._at < self._tried_until else 0
        end = self._next_object(max(error.at - 1, self._at) if self._retries > _MOST_RETRIES else self._at)
        if end < 0:
            end = len(self._text)
        if end - self._at > self._limit:
            raise self._over_limit()
        broken = error.broken(self._text, self._at, end)
        self._tried_until = max(self._tried_until, error.at)
        self._move(end)
        return broken

    def _next_object(self, start: int) -> int:
        """Where the next line starts an object, as far indented as this one."""
        return self._text.find(f"\n{self._indent}{{", start)

    def _over_limit(self) -> ScanError:
        problem = f"no whole JSON value within the limit of {self._limit // 2**20} MiB; give one event a line"
        return ScanError(problem, self._line)


def _after_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at
