"""Reports a Python service's failures and exposure to relmon. It needs only the standard library.

client = Client("http://relmon:9480", "checkout", "4.2.0")
with client.use():
    handle(request)
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from itertools import islice
from types import TracebackType

from monitor.client.sender import Sender, log
from monitor.client.template import written_template
from monitor.fingerprint.naming import Frame, cut, fingerprint

__all__ = ["Client", "Handler"]

_SEVERITIES = ("critical", "major", "minor")
_MAX_MESSAGE = 300
_MAX_AMOUNT = 1e15
_MOST_OF_A_GROUP = 100


class Client:
    """Tallies in memory, and sends from a thread of its own every `interval` seconds, with a heartbeat.

    No method raises, and only `flush` and `close` wait. Problems go to the logger `monitor.client`. Without a
    `release`, failures are strays and exposure is not sent. `token` is by default RELMON_WRITE_TOKEN.
    """

    def __init__(
        self,
        url: str,
        product: str,
        release: str | None,
        *,
        stage: str | None = None,
        token: str | None = None,
        source: str = "client",
        interval: float = 5.0,
    ) -> None:
        given = {"product": product, "release": release, "stage": stage, "source": source}
        names = {key: cut(name) for key, value in given.items() if value and (name := _text(value).strip())}
        token = _text(token or os.environ.get("RELMON_WRITE_TOKEN", "")).strip()
        self._warned: set[str] = set()
        if not (isinstance(interval, int | float) and 0.01 <= interval <= 3600):
            self._warn("interval must be from 0.01 to 3600 seconds; it is taken as 5")
            interval = 5.0
        if "release" not in names:
            self._warn("no release is named, so failures are strays and exposure is not sent")
        self._sender = Sender(_text(url), token, names, interval)
        with self._sender.lock:
            self._sender.start()

    def failure(
        self, error: BaseException | str, *, fault: str | None = None, severity: str = "major"
    ) -> None:
        """Report an exception, or a message. `fault` takes the place of the fingerprint."""
        level = _text(severity).lower()
        if level not in _SEVERITIES:
            self._warn("severity must be critical, major or minor; it is taken as major")
            level = "major"
        sender, named = self._sender, cut(_text(fault or ""))
        for one in islice(_members(error), _MOST_OF_A_GROUP):
            name, message = _described(one)
            with sender.lock:
                if not sender.closed:
                    sender.pending.add_failures(named or name, level, message, time.time())
                    sender.start()

    def exposure(self, amount: float = 1) -> None:
        """Report use, in the product's unit. Report its failures first."""
        try:
            number = float(amount)
        except Exception:
            number = -1.0
        if not 0 <= number <= _MAX_AMOUNT:
            self._warn("exposure must be a number that is not negative; it is left out")
            return
        sender = self._sender
        with sender.lock:
            if not sender.closed:
                sender.pending.add_exposure(number, time.time())
                sender.start()

    def use(self, amount: float = 1) -> AbstractContextManager[None]:
        """A `with` block that counts as exposure. An exception that leaves it is a failure, and goes on."""
        return _Use(self, amount)

    def flush(self, timeout: float = 5.0) -> bool:
        """Send now. True once the monitor has every failure that was reported before the call."""
        return self._sender.flush(timeout)

    def close(self, timeout: float = 5.0) -> bool:
        """Flush, and stop. It is done for you when the process exits."""
        return self._sender.close(timeout)

    def _warn(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning("%s", problem)


class Handler(logging.Handler):
    """Reports log records from `level` up as failures, named by their exception or by the call."""

    def __init__(self, client: Client, level: int = logging.ERROR) -> None:
        super().__init__(level)
        self._client = client

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == log.name:
            return
        rank = (record.levelno < logging.CRITICAL) + (record.levelno < logging.ERROR)
        error = record.exc_info[1] if isinstance(record.exc_info, tuple) else record.msg
        if isinstance(error, BaseException):
            self._client.failure(error, severity=_SEVERITIES[rank])
            return
        message = template = _text(record.msg)
        with suppress(Exception):
            message = record.getMessage()
        fault = fingerprint("log", [Frame(record.pathname or "", record.funcName or "")])
        # A message with no arguments may have been formatted already, with names that no rule can spot.
        if template := template if record.args else written_template(record):
            fault += f": {fingerprint('', (), template)}"
        self._client.failure(message, fault=fault, severity=_SEVERITIES[rank])


class _Use:
    """Not a decorator: around a coroutine function that would count the exposure and miss the failures."""

    def __init__(self, client: Client, amount: float) -> None:
        self._client, self._amount = client, amount

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, Exception):
            self._client.failure(error)
        # Work that was cancelled or interrupted shows nothing either way.
        if error is None or isinstance(error, Exception):
            self._client.exposure(self._amount)


def _members(error: object) -> Iterator[object]:
    waiting = [error]
    while waiting:
        if isinstance(one := waiting.pop(), BaseExceptionGroup):
            waiting += reversed(one.exceptions)
        else:
            yield one


def _described(error: object) -> tuple[str, str]:
    """The fingerprint and the message."""
    kind, frames, message = "", [], _text(error)[: 2 * _MAX_MESSAGE]
    if isinstance(error, BaseException):
        kind, link = type(error).__name__, error.__traceback__
        while link is not None:
            frames.append(Frame(link.tb_frame.f_code.co_filename, link.tb_frame.f_code.co_name))
            link = link.tb_next
    shown = cut(": ".join(filter(None, (kind, message))), _MAX_MESSAGE)
    return fingerprint(kind, reversed(frames), message), shown


def _text(value: object) -> str:
    try:
        return str(value)
    except Exception:
        return f"<unprintable {type(value).__name__}>"
