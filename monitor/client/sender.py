"""The client's thread. One batch is under way at a time, and all that comes meanwhile is tallied."""

import atexit
import codecs
import http.client
import json
import logging
import os
import sys
import threading
import time
from typing import Any
from urllib.parse import urlsplit

from monitor.client.pending import MAX_FAULTS, Example, Pending

log = logging.getLogger("monitor.client")
_TIMEOUT = 10.0
_AT_EXIT = 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_TAKEN, _REFUSED_FOR_GOOD = 202, (400, 413)
_running: set["Sender"] = set()

# The first connection would import this codec, in the sender's thread. A child that was forked at that moment
# would inherit the import's lock from a thread that it does not have, and could never send.
codecs.lookup("idna")


class Sender:
    """A batch holds failures together with their exposure, and the monitor stores all of it or none."""

    def __init__(self, url: str, token: str | None, names: dict[str, str], interval: float) -> None:
        self._url, self._token, self._names, self._interval = url, token, names, interval
        self.closed = False
        self._forget()
        _running.add(self)

    def _forget(self) -> None:
        # Re-entrant, since a signal handler or a finaliser may report while its thread holds the lock.
        self.lock = threading.RLock()
        self.pending = Pending(self._interval)
        self._progress = threading.Condition(self.lock)
        self._wake = threading.Event()
        self._started = False
        self._sealed = self._delivered = 0
        self._problem: str | None = None

    def start(self) -> None:
        """Start the thread, unless this process has it. Call it with the lock held."""
        if self._started:
            return
        self._started = True
        # A child of multiprocessing leaves without running atexit.
        util = sys.modules.get("multiprocessing.util")
        # Another thread may still be importing it.
        if util and hasattr(util, "Finalize"):
            util.Finalize(None, _close_all, exitpriority=0)
            # A child that made its client while importing has its finalisers cleared before it runs.
            util.register_after_fork(self, lambda _: util.Finalize(None, _close_all, exitpriority=0))
        try:
            threading.Thread(target=self._run, name="relmon-client", daemon=True).start()
        except RuntimeError:
            self._started = False

    def flush(self, timeout: float) -> bool:
        """Send now. True if all that was tallied before has been taken within `timeout` seconds."""
        with self.lock:
            if self.closed:
                return False
            self.start()
            wanted = self._sealed + 1
            self._wake.set()
            return self._progress.wait_for(lambda: self._delivered >= wanted, timeout)

    def close(self, timeout: float) -> bool:
        """Flush, and end the thread. Returns what `flush` does."""
        sent = self.flush(timeout)
        if not (sent or self.closed):
            log.warning("relmon has not confirmed the last reports: %s", self._problem or "no answer yet")
        self.closed = True
        self._wake.set()
        _running.discard(self)
        return sent

    def _run(self) -> None:
        pause = self._interval
        while self._wait(pause):
            was_delayed = self._deliver(self._seal())
            # What was tallied during a delay, which a flush may be waiting for, follows at once.
            pause = 0 if was_delayed else self._interval

    def _wait(self, seconds: float) -> bool:
        """Pause until then, or until a flush. False once the sender is closed."""
        if not self.closed:
            self._wake.wait(seconds)
        self._wake.clear()
        return not self.closed

    def _deliver(self, batch: list[dict[str, Any]]) -> bool:
        """Post a batch until it is taken or refused for good. True if it was taken, but not at once."""
        pause, was_delayed = min(self._interval, _FIRST_PAUSE), False
        status = self._post(batch)
        while status != _TAKEN and status not in _REFUSED_FOR_GOOD:
            if not self._wait(pause):
                return False
            pause, was_delayed = min(2 * pause, _LONGEST_PAUSE), True
            status = self._post(batch)
        with self.lock:
            if status != _TAKEN:
                self._take_back(batch)
                return False
            self._delivered = self._sealed
            self._progress.notify_all()
        return was_delayed

    def _seal(self) -> list[dict[str, Any]]:
        with self.lock:
            pending, self.pending = self.pending, Pending(self._interval)
            self._sealed += 1
        if pending.overflowed:
            log.warning(
                "over %d faults in a batch: the rest count as one, and its use is left out", MAX_FAULTS
            )
        events = pending.events()
        if "release" not in self._names:
            events = [event | {"type": "stray"} for event in events if event["type"] == "failure"]
        batch = os.urandom(12).hex()
        events = [self._names | event | {"id": f"{batch}-{number}"} for number, event in enumerate(events)]
        alive = {name: value for name, value in self._names.items() if name != "release"}
        return [*events, alive | {"type": "heartbeat", "time": time.time()}]

    def _take_back(self, batch: list[dict[str, Any]]) -> None:
        """This batch will never be taken. Its failures go again, dated anew, without its exposure."""
        for event in batch:
            if "fault" in event:
                # Without the stack, since the batch may have been too large.
                example, count = Example(event.get("message", "")), event.get("count", 1)
                self.pending.add_failures(event["fault"], event["severity"], example, time.time(), count)

    def _post(self, batch: list[dict[str, Any]]) -> int | None:
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        try:
            url = urlsplit(self._url)
            if url.scheme not in ("http", "https") or not url.hostname:
                raise ValueError("the URL must be like http://relmon:9480")
            kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
            connection = kind(url.hostname, url.port or kind.default_port, timeout=_TIMEOUT)
            try:
                path = f"{url.path.rstrip('/')}/api/v1/events"
                connection.request("POST", path, json.dumps(batch).encode(), headers)
                response = connection.getresponse()
                status, said = response.status, response.read(2000).decode(errors="replace")
            finally:
                connection.close()
        except Exception as error:
            # The complaint about a bad header would quote the token.
            self._note(type(error).__name__, "" if "Bearer" in str(error) else str(error))
            return None
        self._note(None if status == _TAKEN else f"status {status}", said)
        return status

    def _note(self, problem: str | None, detail: str) -> None:
        if problem and problem != self._problem:
            log.warning("relmon did not take a report, which is tried again (%s): %r", problem, detail[:300])
        self._problem = problem


def _close_all() -> None:
    deadline = time.monotonic() + _AT_EXIT
    for sender in list(_running):
        if sender._started:
            sender.close(max(deadline - time.monotonic(), 0.2))


def _after_fork() -> None:
    """What was tallied is the parent's to send, and its thread and locks did not come along."""
    for sender in _running:
        sender._forget()


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
