"""What the user may say about a file that the file does not say itself."""

import codecs
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from monitor.events.types import MAX_NAME
from monitor.feeds.files.wording import shown

if TYPE_CHECKING:
    from monitor.policy.feeds import Feeds

ROLES = (
    *("interval", "time", "date", "period", "count", "total", "indicator", "number"),
    *("product", "release", "stage", "key", "fault", "summary", "type", "priority", "severity"),
    *("labels", "status", "resolution", "resolved", "updated", "censoring"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reading flags. A value that cannot be used raises ValueError, which names the flag."""

    product: str | None = None
    release: str | None = None
    stage: str | None = None
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """For each role a header or a column's number; an empty name says that no column has the role."""
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    end: str | None = None
    """A date for dated tables, a total exposure for undated ones."""
    feeds: "Feeds | None" = None
    """The policy's settings, for saved payloads of the live feeds."""
    for_monitor: bool = False
    """The reader of the events may have seen an earlier export, so each counted fault is its own event."""

    def __post_init__(self) -> None:
        for flag, name in (("product", self.product), ("release", self.release), ("stage", self.stage)):
            if name is not None and not (name.strip() and len(name) <= MAX_NAME and name.isprintable()):
                raise ValueError(f"--{flag} needs a name of 1 to {MAX_NAME} printable characters")
        for role in self.columns:
            if role not in ROLES:
                raise ValueError(f"--column: {shown(role)} is not a role; use one of {', '.join(ROLES)}")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise ValueError(f"--encoding {shown(self.encoding)} is not known; try cp1251, gbk or shift_jis")


def is_encoding(name: str) -> bool:
    """Whether files of text can be read in an encoding of that name."""
    try:
        io.TextIOWrapper(io.BytesIO(b"text"), codecs.lookup(name).name, errors="replace").read()
    except UnicodeError:
        return name.lower().startswith("utf")
    except (LookupError, ValueError):
        return False
    return True
