"""The pieces that a verb's report is made of: a release's name and advice, and tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from monitor.assessment.result import Summary
from monitor.cli.output import plain


class StyledText(NamedTuple):
    text: str
    style: str


VERDICTS = {
    "ready": StyledText("READY", "bold green"),
    "not_ready": StyledText("NOT READY", "bold red"),
    "unknown": StyledText("UNKNOWN", "bold yellow"),
}
ADVICE = {
    "ship": StyledText("ship", "green"),
    "wait": StyledText("wait", "yellow"),
    "stop": StyledText("STOP", "bold white on red"),
}


def terminal() -> Console:
    """Piped output is not wrapped, so that a sentence can be searched for."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000
    return console


def title(product: str, release: str, stage: str) -> str:
    """`checkout 4.2.0 (canary)`. A table's file name, which is product and release alike, is given once."""
    name = release if product == release else f"{product} {release}"
    return plain(name if stage == "default" else f"{name} ({stage})")


def verdict_line(release: Summary) -> Text:
    """`checkout 4.2.0: NOT READY`."""
    name = title(release["product"], release["release"], release["stage"])
    return Text.assemble((name, "bold"), ": ", VERDICTS[release["verdict"]])


def show_advice(console: Console, release: Summary, remark: str = "") -> None:
    """`checkout 4.2.0: NOT READY, wait` and any `remark`, with the reason on the next line."""
    console.print(Text.assemble(verdict_line(release), ", ", ADVICE[release["advice"]], remark))
    console.print(f"  {plain(release['reason'])}", style="dim")


def in_version_order(release: Mapping[str, object]) -> list[str]:
    """Sorts 2.6 before 2.10."""
    names = (str(release[name]) for name in ("product", "release", "stage"))
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]


def show_table(console: Console, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    show_indented(console, table)
    console.print()


def show_indented(console: Console, content: Table | str) -> None:
    padded = Padding(
        Text(plain(content)) if isinstance(content, str) else content, (0, 0, 0, 2), expand=False
    )
    for line in console.render_lines(padded, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text)
