"""Opens a file or standard input as bytes that can be read twice."""

import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from monitor.feeds.files.diagnostics import Unreadable

MIB = 2**20
MAX_BYTES = 4096 * MIB
MAX_LINE = 16 * MIB
# Real data packs 5 to 50 times; gzip's own limit is about 1,000.
MAX_RATIO = 200
FREE_OF_RATIO = 64 * MIB
HEAD = 256 * 1024

_TOO_LARGE = f"over the limit of {MAX_BYTES // 2**30} GiB; split it"


@dataclass(frozen=True)
class InputFile:
    """A file's unpacked bytes."""

    file: IO[bytes]
    size: int
    head: bytes


@contextmanager
def opened(path: Path) -> Iterator[InputFile]:
    """A gzip file is checked to its end first, so that a broken one gives no events at all."""
    with ExitStack() as stack:
        file = _seekable(path, stack)
        size = file.seek(0, io.SEEK_END)
        if size > MAX_BYTES:
            raise Unreadable(_TOO_LARGE)
        if _start_of(file, 2) == b"\x1f\x8b":
            unpacked = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")))
            size = _unpacked_size(unpacked, file)
            file = unpacked
        yield InputFile(file, size, _start_of(file, HEAD))


def _seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    """A pipe is copied to a temporary file."""
    if str(path) == "-":
        return _copy_of(sys.stdin.buffer, stack)
    file = stack.enter_context(path.open("rb"))
    return file if path.is_file() else _copy_of(file, stack)


def _copy_of(pipe: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(16 * MIB))  # noqa: SIM115
    while chunk := pipe.read(MIB):
        copy.write(chunk)
        if copy.tell() > MAX_BYTES:
            raise Unreadable(_TOO_LARGE)
    return copy


def _start_of(file: IO[bytes], length: int) -> bytes:
    file.seek(0)
    start = file.read(length)
    file.seek(0)
    return start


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
