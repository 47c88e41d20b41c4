"""A running monitor, as the verbs that talk to one see it."""

from __future__ import annotations

import ipaddress
import json
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING
from urllib.parse import urlencode, urlsplit

from monitor.cli.common import DEFAULT_LISTEN, fail, secret
from monitor.cli.reading import say

if TYPE_CHECKING:
    from http.client import HTTPResponse

    from monitor.events import Event

MAX_REQUEST = 4 * 2**20
# Long enough for a monitor to restart.
PATIENCE = 30.0
TIMEOUT = 60.0
_PASSING = (429, 502, 503, 504)


class Remote:
    """The HTTP API at `url`, which came from `flag`. What goes wrong raises OSError, with cause and fix."""

    def __init__(self, url: str, flag: str, variable: str, token: str | None = None) -> None:
        from urllib import request

        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if (
            not usable
            or parts.query
            or parts.fragment
            or "@" in parts.netloc
            or " " in url
            or not url.isascii()
        ):
            fail(f"{flag} needs an address such as http://{DEFAULT_LISTEN}")
        token = token or secret(variable)
        if token and not (token.isascii() and token.isprintable()):
            fail(f"the token must be one line of ASCII; check {variable}")
        self._url = url.rstrip("/").removesuffix("/api/v1/events")
        self._flag, self._variable = flag, variable
        self.timeout = TIMEOUT
        self._headers = {"Content-Type": "application/x-ndjson"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        # No redirects: one would turn a POST into a GET, and carry the token elsewhere.
        self._opener = request.OpenerDirector()
        proxies = request.ProxyHandler({} if _is_this_machine(parts.hostname or "") else None)
        for handler in (proxies, request.HTTPHandler(), request.HTTPSHandler()):
            self._opener.add_handler(handler)

    def summary(self, release: dict[str, str], patience: float | None = None) -> dict[str, object] | None:
        """The verdict and totals of the release with this product, release and stage, if it has been seen."""
        body = b"".join(
            self.stream(f"/api/v1/releases?{urlencode(release | {'view': 'summary'})}", None, patience)
        )
        try:
            return next((one for one in json.loads(body)["releases"] if release.items() <= one.items()), None)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise OSError(f"{self._url} does not answer like a monitor; check {self._flag}") from None

    def post(self, batches: Iterable[list[Event]]) -> None:
        from monitor.events.encoding import to_json

        for batch in batches:
            body = bytearray()
            for line in map(to_json, batch):
                if body and len(body) + len(line) >= MAX_REQUEST:
                    list(self.stream("/api/v1/events", bytes(body)))
                    body.clear()
                body += line + b"\n"
            if body:
                list(self.stream("/api/v1/events", bytes(body)))

    def stream(self, path: str, body: bytes | None = None, patience: float | None = None) -> Iterator[bytes]:
        """The answer, part by part. A monitor that is away is waited for, for `patience` seconds."""
        from http.client import HTTPException

        with self._open(path, body, PATIENCE if patience is None else patience) as reply:
            try:
                while part := reply.read(2**16):
                    yield part
            except HTTPException:
                raise OSError(f"{self._url} broke off its answer; try again") from None

    def _open(self, path: str, body: bytes | None, patience: float) -> HTTPResponse:
        from http.client import HTTPException
        from urllib.request import Request

        deadline, pause = None, 0.1
        while True:
            try:
                reply: HTTPResponse = self._opener.open(
                    Request(self._url + path, body, self._headers), timeout=self.timeout
                )
                if reply.status == (200 if body is None else 202):
                    return reply
                with reply:
                    reason = self._reason(reply.status, reply.read(2**20))
                problem = f"{self._url} answered {reply.status}: {reason}"
                passing, refused = reply.status in _PASSING, reply.status in (401, 403)
            except (OSError, HTTPException, UnicodeError) as error:
                cause = getattr(error, "reason", error)
                problem = f"cannot reach {self._url} ({cause}); is `relmon serve` running there?"
                passing, refused = isinstance(cause, ConnectionError | TimeoutError | HTTPException), False
            if refused:
                raise PermissionError(problem)
            if not passing or not patience or time.monotonic() > (deadline or float("inf")):
                raise OSError(problem)
            if deadline is None:
                deadline = time.monotonic() + patience
                say(f"note: {problem} Trying again for {patience:g} seconds.")
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def _reason(self, status: int, answer: bytes) -> str:
        try:
            reason = str(json.loads(answer)["error"])[:1000]
        except (ValueError, KeyError, TypeError):
            reason = (
                "the monitor is not available."
                if status in _PASSING
                else f"is {self._flag} the monitor's own address?"
            )
        return f"{reason} (set {self._variable})" if status in (401, 403) else reason


def deliver(url: str, batches: Iterable[list[Event]], token: str | None = None) -> None:
    """Send events to a monitor, or to `kafka://HOST:PORT/TOPIC`."""
    if url.startswith("kafka://"):
        from monitor.runtime.kafka.client import sender

        sender.send(url, batches)
    else:
        Remote(url, "--to", "RELMON_WRITE_TOKEN", token).post(batches)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
