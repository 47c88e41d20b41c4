"""A file's bytes as text, in the encoding that it was saved in."""

import codecs
import io
import json
import re
from collections.abc import Iterator

from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import HEAD, MAX_LINE, MIB, InputFile
from monitor.feeds.files.options import is_encoding
from monitor.feeds.files.wording import shown

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("relmon-cp1252", _as_windows)


class Text:
    """A file as text, with every kind of line end as a newline. Reading it moves the progress bar."""

    def __init__(self, input_file: InputFile, context: Context) -> None:
        self._input_file = input_file
        self._context = context
        encoding = _encoding(input_file.head, context.options.encoding)
        self._guessing = encoding == "utf-8-sig"
        self._decoder = codecs.getincrementaldecoder(encoding)("strict" if self._guessing else "replace")
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self.head = self._newlines.decode(input_file.head.decode(encoding, errors="replace"), final=True)
        self.head = self.head.lstrip("\ufeff")

    def chunks(self) -> Iterator[str]:
        """The whole text, once, in pieces of any length."""
        done = 0
        while True:
            raw = self._input_file.file.read(HEAD)
            text = self._newlines.decode(self._decoded(raw), final=not raw)
            yield text if done else text.lstrip("\ufeff")
            if not raw:
                return
            done += len(raw)
            self._context.diagnostics.progress = min(1.0, done / self._input_file.size)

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
    declared = _DECLARED.match(head)
    if given is None and declared:
        given = declared[1].decode()
        if not is_encoding(given):
            raise Unreadable(f"it declares the unknown encoding {shown(given)}; give --encoding")
    # Text that reads as ASCII so far is not UTF-16, whatever it declares.
    return "utf-8-sig" if given is None or codecs.lookup(given).name.startswith("utf") else given
