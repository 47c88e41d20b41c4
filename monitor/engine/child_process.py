"""How a worker talks to its child processes: pickled messages, each led by its length, over standard streams.

A child ends when its standard input closes, so it cannot outlive a worker that is killed.
"""

from __future__ import annotations

import asyncio
import os
import pickle
import signal
import struct
import sys
from contextlib import suppress
from typing import Any

_LENGTH = struct.Struct("<Q")


class Child:
    """The worker's end. `ask` raises EOFError or OSError once the child has stopped."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin
        assert process.stdout
        self._process = process
        self._requests = process.stdin
        self._answers = process.stdout

    @classmethod
    async def start(cls, module: str) -> Child:
        """Run `module` as a script, with this process's import path."""
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", module),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
        return cls(process)

    def tell(self, message: object) -> None:
        self._requests.write(_framed(message))

    async def ask(self, message: object) -> Any:
        """Send `message`, and return the child's next answer."""
        self.tell(message)
        await self._requests.drain()
        return await _receive(self._answers)

    async def stop(self, grace: float = 0.0) -> None:
        """Close the child's input, and kill it unless it has ended within `grace` seconds."""
        self._requests.close()
        ended = asyncio.ensure_future(self._process.wait())
        try:
            await asyncio.wait([ended], timeout=grace)
        finally:
            with suppress(ProcessLookupError):
                self._process.kill()
        await ended


class Parent:
    """The child's end. `receive` raises EOFError, and `answer` BrokenPipeError, once the worker has gone."""

    def __init__(self, requests: asyncio.StreamReader) -> None:
        self._requests = requests
        self._answers = sys.stdout.buffer
        # A stray print must not pass for an answer.
        sys.stdout = sys.stderr

    @classmethod
    async def connect(cls) -> Parent:
        # A signal to the whole process group is for the worker, which stops its children in good order.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        requests = asyncio.StreamReader()
        loop = asyncio.get_running_loop()
        await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(requests), sys.stdin)
        return cls(requests)

    async def receive(self) -> Any:
        return await _receive(self._requests)

    def answer(self, message: object) -> None:
        self._answers.write(_framed(message))
        self._answers.flush()


def _framed(message: object) -> bytes:
    content = pickle.dumps(message)
    return _LENGTH.pack(len(content)) + content


async def _receive(stream: asyncio.StreamReader) -> Any:
    (length,) = _LENGTH.unpack(await stream.readexactly(_LENGTH.size))
    return pickle.loads(await stream.readexactly(length))
