"""A child process for the fits, so that no event waits behind one."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from monitor.engine.child_process import Child, Parent
from monitor.engine.errors import Unavailable

Result = TypeVar("Result")
_TIME_LIMIT = 300.0


class Fitter:
    """Runs one call at a time, in order, and starts the process again if it fails."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._turn = asyncio.Lock()
        self._closed = False

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result of a module-level `function`, or `Unavailable` if it raises or its process stops."""
        # Shielded, since a caller that gave up in mid-answer would leave that answer to the next one.
        worked, result = await asyncio.shield(asyncio.ensure_future(self._call(function, arguments)))
        if not worked:
            raise Unavailable(f"the calculation failed: {result}")
        return cast(Result, result)

    async def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bool, Any]:
        async with self._turn:
            try:
                async with asyncio.timeout(_TIME_LIMIT):
                    return await self._ask((function, arguments))
            except (OSError, EOFError) as error:
                await self._stop_child()
                return False, f"its process stopped ({type(error).__name__})"

    async def _ask(self, request: object) -> tuple[bool, Any]:
        if self._child is not None:
            try:
                return cast(tuple[bool, Any], await self._child.ask(request))
            except (OSError, EOFError):
                # It may have died while idle, as by the out-of-memory killer, which is not this call's fault.
                await self._stop_child()
        self._refuse_if_closed()
        self._child = await Child.start(__name__)
        self._refuse_if_closed()
        return cast(tuple[bool, Any], await self._child.ask(request))

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise EOFError

    async def close(self) -> None:
        """For good. It waits for calls under way: asyncio hangs if its loop ends as a process starts."""
        self._closed = True
        await self._stop_child()
        async with self._turn:
            await self._stop_child()

    async def _stop_child(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            await child.stop()


async def _serve() -> None:
    os.nice(5)
    parent = await Parent.connect()
    while True:
        function, arguments = await parent.receive()
        try:
            parent.answer((True, function(*arguments)))
        except Exception as error:
            parent.answer((False, repr(error)))


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        asyncio.run(_serve())
