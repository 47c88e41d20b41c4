"""A child process for the fits, so that no event waits behind one.

It talks over its standard streams and ends when they close, so it cannot outlive a worker that is killed.
"""

from __future__ import annotations

import asyncio
import os
import pickle
import signal
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from monitor.engine.errors import Unavailable

Result = TypeVar("Result")
_LENGTH = struct.Struct("<Q")
_TIME_LIMIT = 300.0


class Fitter:
    """Runs one call at a time, in order, and starts the process again if it fails."""

    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        # Shielded, since a caller that gave up in mid-answer would leave that answer to the next one.
        task = asyncio.ensure_future(self._call(pickle.dumps((function, arguments))))
        worked, result = await asyncio.shield(task)
        if not worked:
            raise Unavailable(f"the calculation failed: {result}")
        return cast(Result, result)

    async def _call(self, request: bytes) -> tuple[bool, Any]:
        async with self._turn:
            try:
                async with asyncio.timeout(_TIME_LIMIT):
                    process = await self._started()
                    assert process.stdin
                    assert process.stdout
                    process.stdin.write(_LENGTH.pack(len(request)) + request)
                    await process.stdin.drain()
                    (length,) = _LENGTH.unpack(await process.stdout.readexactly(_LENGTH.size))
                    return cast(tuple[bool, Any], pickle.loads(await process.stdout.readexactly(length)))
            except (OSError, EOFError) as error:
                await self.close()
                return False, f"its process stopped ({type(error).__name__})"

    async def _started(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        return self._process

    async def close(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while len(head := requests.read(_LENGTH.size)) == _LENGTH.size:
        try:
            function, arguments = pickle.loads(requests.read(_LENGTH.unpack(head)[0]))
            reply = pickle.dumps((True, function(*arguments)))
        except Exception as error:
            reply = pickle.dumps((False, repr(error)))
        answers.write(_LENGTH.pack(len(reply)) + reply)
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _serve()
