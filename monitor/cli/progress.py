"""A progress bar, for work that takes long enough to need one."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from monitor.cli.output import plain

# Work that is done in fewer seconds gets no bar.
_BAR_AFTER = 0.5
_Item = TypeVar("_Item")


@contextmanager
def progress_bar(state: Callable[[], tuple[str, float]]) -> Iterator[None]:
    """On a terminal, once the work has taken a moment, show what `state` says: a label and the part done."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    done = threading.Event()

    def draw() -> None:
        if done.wait(_BAR_AFTER):
            return
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
        console = Console(stderr=True)
        with Progress(
            *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as bar:
            task = bar.add_task("", total=1.0)
            while not done.wait(0.1):
                label, part = state()
                bar.update(task, description=plain(label), completed=part, refresh=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield
    finally:
        done.set()
        drawer.join()


def with_progress(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    """The items, under a bar such as "Assessing 3 of 40"."""
    done = 0
    with progress_bar(lambda: (f"{label} {done + 1:,} of {len(items):,}", done / len(items))):
        for done, item in enumerate(items):  # noqa: B007
            yield item
