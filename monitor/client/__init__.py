"""Reports a Python service's failures and exposure to relmon. It needs only the standard library.

client = Client("http://relmon:9480", "checkout", "4.2.0")
with client.use():
    handle(request)
"""

import logging
import os
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from itertools import islice
from types import TracebackType

from monitor.client.pending import Example
from monitor.client.sender import Sender, log
from monitor.client.template import written_template
from monitor.fingerprint.languages.python import frame_at, read_live
from monitor.fingerprint.naming import fingerprint_of, name_chain
from monitor.fingerprint.ownership import Code
from monitor.fingerprint.text import cut, shortened_stack, with_route, without_values

__all__ = ["Client", "Handler"]

_SEVERITIES = ("critical", "major", "minor")
_MAX_MESSAGE = 300
_MAX_AMOUNT = 1e15
_MOST_OF_A_GROUP = 100


class Client:
    """Tallies in memory, and sends from a thread of its own every `interval` seconds, with a heartbeat.

    No method raises, and only `flush` and `close` wait. Problems go to the logger `monitor.client`.

    Args:
        url: The monitor's address.
        product: The service's name.
        release: Its version. With None, failures are strays and exposure is not sent.
        stage: Where it runs, such as `canary`.
        token: The write token. By default, RELMON_WRITE_TOKEN.
        source: The feed's name, as `required_sources` and `exposure_sources` know it.
        interval: The seconds between reports, from 0.01 to 3600.
        own_code, library_code: The packages or folders that do, and do not, name a fault.

    >>> client = Client(MONITOR_URL, "checkout", "4.2.0", stage="canary")
    >>> with client.use(route="/cart"):
    ...     total = sum([3, 4])
    >>> client.failure("the total is wrong", fault="wrong-total")
    >>> client.close(timeout=60)
    True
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
        own_code: str | Iterable[str] = (),
        library_code: str | Iterable[str] = (),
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
        self._code = Code(names.get("product", ""), _texts(own_code), _texts(library_code))
        self._sender = Sender(_text(url), token, names, interval)
        with self._sender.lock:
            self._sender.start()

    def failure(
        self,
        error: BaseException | str,
        *,
        fault: str | None = None,
        severity: str = "major",
        route: str | None = None,
        trace_id: str | None = None,
    ) -> None:
        """Report an exception, or a message.

        Args:
            error: An exception is named by its cause and place, and a message by its words.
            fault: Takes the place of the fingerprint.
            severity: `critical`, `major` or `minor`.
            route: What was being served, as in `/cart/{id}`. It joins a name whose place says too little.
            trace_id: Shown with the fault's sample.
        """
        level = _text(severity).lower()
        if level not in _SEVERITIES:
            self._warn("severity must be critical, major or minor; it is taken as major")
            level = "major"
        given, route, trace_id = (cut(_text(text or "")) for text in (fault, route, trace_id))
        for one in islice(_members(error), _MOST_OF_A_GROUP):
            self._report(one, given or _name(one, route, self._code), level, route, trace_id)

    def _report(self, error: object, fault: str, severity: str, route: str, trace_id: str) -> None:
        sender = self._sender
        # Printing a traceback is slow and reads files, so it is done once a batch, outside the lock.
        stack = "" if sender.pending.has(fault, severity) else _printed(error)
        example = Example(_message(error), stack, route, trace_id)
        with sender.lock:
            if not sender.closed:
                sender.pending.add_failures(fault, severity, example, time.time())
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

    def use(self, amount: float = 1, *, route: str | None = None) -> AbstractContextManager[None]:
        """A `with` block that counts as exposure. An exception that leaves it is a failure, and goes on.

        Args:
            amount: The use that the block stands for: by default one request.
            route: As for `failure`.
        """
        return _Use(self, amount, route)

    def flush(self, timeout: float = 5.0) -> bool:
        """Send now, waiting up to `timeout` seconds.

        Returns:
            Whether the monitor has every failure that was reported before the call.
        """
        return self._sender.flush(timeout)

    def close(self, timeout: float = 5.0) -> bool:
        """Flush and stop, with the result of `flush`. It is done for you when the process exits."""
        return self._sender.close(timeout)

    def _warn(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning("%s", problem)


class Handler(logging.Handler):
    """Reports log records as failures, named by their exception or by the call that logged them.

    Args:
        client: What reports them.
        level: The lowest level that is a failure. CRITICAL is critical, and a level under ERROR is minor.

    >>> client, logger = Client(MONITOR_URL, "checkout", "4.3.0"), logging.Logger("checkout")
    >>> logger.addHandler(Handler(client))
    >>> logger.error("order %s was not saved", 17)
    >>> client.close(timeout=60)
    True
    """

    def __init__(self, client: Client, level: int = logging.ERROR) -> None:
        super().__init__(level)
        self._client = client

    def emit(self, record: logging.LogRecord) -> None:
        """Report one record, unless it is the client's own complaint."""
        if record.name == log.name:
            return
        severity = _severity_of(record.levelno)
        error = record.exc_info[1] if isinstance(record.exc_info, tuple) else record.msg
        if isinstance(error, BaseException):
            self._client.failure(error, severity=severity)
            return
        message = template = _text(record.msg)
        with suppress(Exception):
            message = record.getMessage()
        if not record.args:
            # It may have been formatted already, with names that no rule can spot.
            template = written_template(record)
        fault = cut(f"log@{frame_at(record.pathname or '', record.funcName or '').place}")
        if template:
            fault += f": {cut(without_values(template) or 'error')}"
        self._client.failure(message, fault=fault, severity=severity)


class _Use:
    """Not a decorator: around a coroutine function that would count the exposure and miss the failures."""

    def __init__(self, client: Client, amount: float, route: str | None) -> None:
        self._client, self._amount, self._route = client, amount, route

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, frames: TracebackType | None) -> None:
        if isinstance(error, Exception):
            self._client.failure(error, route=self._route)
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


def _severity_of(level: int) -> str:
    if level >= logging.CRITICAL:
        return "critical"
    return "major" if level >= logging.ERROR else "minor"


def _name(error: object, route: str, code: Code) -> str:
    if isinstance(error, BaseException):
        named = name_chain(read_live(error), code)
    else:
        named = fingerprint_of("", _text(error))
    return with_route(named.name, route) if named.needs_route and route else named.name


def _message(error: object) -> str:
    kind = type(error).__name__ if isinstance(error, BaseException) else ""
    return cut(": ".join(filter(None, (kind, _text(error)[: 2 * _MAX_MESSAGE]))), _MAX_MESSAGE)


def _printed(error: object) -> str:
    if not isinstance(error, BaseException) or error.__traceback__ is None:
        return ""
    try:
        return shortened_stack("".join(traceback.format_exception(error))).encode(errors="replace").decode()
    except Exception:
        return ""


def _texts(given: object) -> tuple[str, ...]:
    if isinstance(given, str):
        return (given,)
    return tuple(map(_text, given)) if isinstance(given, Iterable) else ()


def _text(value: object) -> str:
    try:
        return str(value)
    except Exception:
        return f"<unprintable {type(value).__name__}>"
