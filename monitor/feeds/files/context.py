"""What every reader needs to know about the file or sheet in hand."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from monitor.events import Failure, Stray
from monitor.events.release_key import ReleaseKey
from monitor.events.types import DEFAULT_STAGE, MAX_NAME
from monitor.feeds.files.diagnostics import Diagnostics, Unreadable
from monitor.feeds.files.options import ReadOptions
from monitor.feeds.files.wording import shown

MAX_SUMMARY = 300

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\u200b\u200e\u200f\ufeff\ud800-\udfff]")


@dataclass(frozen=True)
class Context:
    """`label` names the file, or the sheet, in messages. `key` is for data that names no release."""

    label: str
    key: ReleaseKey
    options: ReadOptions
    diagnostics: Diagnostics
    now: float

    def note(self, text: str) -> None:
        self.diagnostics.note(f"{self.label}: {text}")

    def refuse(self, error: Unreadable) -> None:
        self.diagnostics.problem(f"{self.label}{f', {error.place}' if error.place else ''}: {error}")

    def failures_of_count(
        self, key: ReleaseKey, source: str, row: str, start: float, end: float, count: int
    ) -> Iterator[Failure | Stray]:
        """The faults of one row of counts, such that a later export of the row adds only its growth.

        Those of an empty release are strays.
        """
        given = self.diagnostics.counted.setdefault(key, {})
        before = given.get(row, 0)
        if count <= before:
            return
        given[row] = count
        step = 1 if self.options.for_monitor else count - before
        for first in range(before + 1, count + 1, step):
            fields: dict[str, Any] = {"source": source, "id": f"{row}.{first}", "start": start, "time": end}
            if key.release:
                yield Failure(**key._asdict(), **fields, count=step)
            else:
                yield Stray(product=key.product, **fields, count=step)


def default_key(name: str, options: ReadOptions) -> ReleaseKey:
    """The release of a file called `name` that does not name its own."""
    return ReleaseKey(options.product or name, options.release or name, options.stage or DEFAULT_STAGE)


def tidy(text: str) -> str:
    """One spelling for text that looks the same: composed accents, single spaces, no control characters."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", text)).split())


def checked_name(text: str, place: str) -> str:
    name = tidy(text)
    if len(name) > MAX_NAME:
        raise Unreadable(
            f"{shown(name)} is longer than the limit of {MAX_NAME} characters; shorten it", place
        )
    return name
