"""Long work on the event loop, cut into slices so that requests and heartbeats get their turn."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

SLICE = 0.02
# A request takes about this many turns of the event loop, so after a long step it gets them all.
_MOST_TURNS = 10
_Item = TypeVar("_Item")


async def in_slices(items: Iterable[_Item], seconds: float = SLICE) -> AsyncIterator[_Item]:
    """Yield `items`, and give the event loop a turn whenever the work on them has taken `seconds`.

    Other tasks may run between any two items:

        async for entry in in_slices(entries):
            fleet.refresh(entry)
    """
    pause_at = time.monotonic() + seconds
    for item in items:
        yield item
        if (overrun := time.monotonic() - pause_at) > 0:
            for _ in range(min(1 + int(overrun / SLICE), _MOST_TURNS)):
                await asyncio.sleep(0)
            pause_at = time.monotonic() + seconds


async def run_in_slices(steps: Iterable[object], seconds: float = SLICE) -> None:
    """Run a generator that does its work in steps, such as `fleet.prepare_checkpoint(0)`."""
    async for _ in in_slices(steps, seconds):
        pass
