"""Opens a file or standard input as bytes that can be read twice, and then as text."""

import codecs
import gzip
import io
import json
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from monitor.feeds.files.context import Context
from monitor.feeds.files.options import is_encoding
from monitor.feeds.files.report import Unreadable, shown

MIB = 2**20
MAX_BYTES = 4096 * MIB
MAX_LINE = 16 * MIB
# Real data packs 5 to 50 times; gzip's own limit is about 1,000.
MAX_RATIO = 200
FREE_OF_RATIO = 64 * MIB
HEAD = 256 * 1024

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""")
_TOO_LARGE = f"over the limit of {MAX_BYTES // 2**30} GiB; split it"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("relmon-cp1252", _as_windows)


@dataclass(frozen=True)
class Source:
    """A file's unpacked bytes."""

    file: IO[bytes]
    size: int
    head: bytes


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """A gzip file is checked to its end first, so that a broken one gives no events at all."""
    with ExitStack() as stack:
        standard = str(path) == "-"
        file: IO[bytes] = sys.stdin.buffer if standard else stack.enter_context(path.open("rb"))
        if standard or not path.is_file():
            pipe, file = file, stack.enter_context(tempfile.SpooledTemporaryFile(16 * MIB))
            while chunk := pipe.read(MIB):
                file.write(chunk)
                if file.tell() > MAX_BYTES:
                    raise Unreadable(_TOO_LARGE)
        size = file.seek(0, io.SEEK_END)
        if size > MAX_BYTES:
            raise Unreadable(_TOO_LARGE)
        file.seek(0)
        if file.read(2) == b"\x1f\x8b":
            file.seek(0)
            packed, file = file, cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")))
            size = _unpacked_size(file, packed)
        file.seek(0)
        head = file.read(HEAD)
        file.seek(0)
        yield Source(file, size, head)


def _unpacked_size(file: IO[bytes], packed: IO[bytes]) -> int:
    size = 0
    try:
        while chunk := file.read(MIB):
            size += len(chunk)
            check_packing(size, packed.tell())
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise Unreadable("the gzip file is damaged or cut off; pack or copy it again") from None
    return size


def check_packing(size: int, packed: int) -> None:
    if size > MAX_BYTES:
        raise Unreadable(f"unpacked, it is {_TOO_LARGE}")
    if size > max(FREE_OF_RATIO, MAX_RATIO * packed):
        raise Unreadable(f"it unpacks to over the limit of {MAX_RATIO} times its size; is it failure data?")


class Text:
    """A source as text, with every kind of line end as a newline. Reading it moves the report's progress."""

    def __init__(self, source: Source, context: Context) -> None:
        self._source = source
        self._context = context
        encoding = _encoding(source.head, context.options.encoding)
        self._guessing = encoding == "utf-8-sig"
        self._decoder = codecs.getincrementaldecoder(encoding)("strict" if self._guessing else "replace")
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self.head = self._newlines.decode(source.head.decode(encoding, errors="replace"), final=True)
        self.head = self.head.lstrip("\ufeff")

    def chunks(self) -> Iterator[str]:
        """The whole text, once, in pieces of any length."""
        done = 0
        while True:
            raw = self._source.file.read(HEAD)
            text = self._newlines.decode(self._decoded(raw), final=not raw)
            yield text if done else text.lstrip("\ufeff")
            if not raw:
                return
            done += len(raw)
            self._context.report.progress = min(1.0, done / self._source.size)

    def lines(self) -> Iterator[str]:
        rest, number = "", 1
        for chunk in self.chunks():
            *lines, rest = (rest + chunk).split("\n")
            number += len(lines)
            yield from [line + "\n" for line in lines]
            if len(rest) > MAX_LINE:
                problem = f"longer than the limit of {MAX_LINE // MIB} MiB; is it failure data?"
                raise Unreadable(problem, f"line {number}")
        if rest:
            yield rest

    def _decoded(self, raw: bytes) -> str:
        state = self._decoder.getstate()
        try:
            return self._decoder.decode(raw, final=not raw)
        except UnicodeError:
            if not self._guessing:
                raise Unreadable("it is not in the encoding that was named; check --encoding") from None
        # A code page cannot be told from a few names, so it is not guessed. Figures read the same in all.
        self._context.note("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
        self._decoder.setstate(state)
        self._decoder.errors = "relmon-cp1252"
        return self._decoder.decode(raw, final=not raw)


def _encoding(head: bytes, given: str | None) -> str:
    found = json.detect_encoding(head)
    if found != "utf-8":
        return found
    if given is None and (declared := _DECLARED.match(head)):
        given = declared[1].decode()
        if not is_encoding(given):
            raise Unreadable(f"it declares the unknown encoding {shown(given)}; give --encoding")
    # Text that reads as ASCII so far is not UTF-16, whatever it declares.
    return "utf-8-sig" if given is None or codecs.lookup(given).name.startswith("utf") else given
