"""A running monitor, as the verbs that talk to one see it."""

from __future__ import annotations

import ipaddress
import json
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode, urlsplit

from monitor.cli.common import DEFAULT_LISTEN, secret
from monitor.cli.output import fail, say

if TYPE_CHECKING:
    from http.client import HTTPResponse

    from monitor.events import Event

MAX_REQUEST = 4 * 2**20
# Long enough for a monitor to restart.
PATIENCE = 30.0
TIMEOUT = 60.0
_TRANSIENT = (429, 502, 503, 504)
_UNAUTHORIZED = (401, 403)


class _Transient(OSError):
    """The monitor is down or busy, so another try may work."""


class Remote:
    """The HTTP API at `url`. What goes wrong raises OSError, with the cause and the fix.

    Messages name the `flag` that gave the address, and the `variable` that holds the token by default.
    """

    def __init__(self, url: str, flag: str, variable: str, token: str | None = None) -> None:
        from urllib import request

        if not _is_http_address(url):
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
        proxies = request.ProxyHandler({} if _is_this_machine(urlsplit(url).hostname or "") else None)
        for handler in (proxies, request.HTTPHandler(), request.HTTPSHandler()):
            self._opener.add_handler(handler)

    def summary(self, release: dict[str, str], patience: float | None = None) -> dict[str, object] | None:
        """The verdict and totals of the release with this product, release and stage, if it has been seen."""
        found = self.releases(release | {"view": "summary"}, patience)
        return next((one for one in found if release.items() <= one.items()), None)

    def releases(self, query: dict[str, str], patience: float | None = None) -> list[Any]:
        """The releases that the API lists for `query`."""
        found = self.member(f"/api/v1/releases?{urlencode(query)}", "releases", patience)
        if not (isinstance(found, list) and all(isinstance(one, dict) for one in found)):
            raise self.not_a_monitor()
        return found

    def member(self, path: str, name: str, patience: float | None = None) -> Any:
        """The member `name` of the JSON object at `path`."""
        body = b"".join(self.stream(path, None, patience))
        try:
            return json.loads(body)[name]
        except (ValueError, KeyError, TypeError):
            raise self.not_a_monitor() from None

    def not_a_monitor(self) -> OSError:
        """The error for an answer that no monitor would give, such as a proxy's login page."""
        return OSError(f"{self._url} does not answer like a monitor; check {self._flag}")

    def post(self, batches: Iterable[list[Event]]) -> None:
        """Send the batches in order, each in as many requests as its size needs."""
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
        deadline, pause = None, 0.1
        while True:
            try:
                return self._open_once(path, body)
            except _Transient as error:
                if not patience or (deadline is not None and time.monotonic() > deadline):
                    raise
                if deadline is None:
                    deadline = time.monotonic() + patience
                    say(f"note: {error} Trying again for {patience:g} seconds.")
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def _open_once(self, path: str, body: bytes | None) -> HTTPResponse:
        from http.client import HTTPException
        from urllib.request import Request

        try:
            request = Request(self._url + path, body, self._headers)
            reply: HTTPResponse = self._opener.open(request, timeout=self.timeout)
            if reply.status == (200 if body is None else 202):
                return reply
            with reply:
                answer = reply.read(2**20)
        except (OSError, HTTPException, UnicodeError) as error:
            cause = getattr(error, "reason", error)
            kind = (
                _Transient if isinstance(cause, ConnectionError | TimeoutError | HTTPException) else OSError
            )
            raise kind(f"cannot reach {self._url} ({cause}); is `relmon serve` running there?") from None
        problem = f"{self._url} answered {reply.status}: {self._reason(reply.status, answer)}"
        if reply.status in _UNAUTHORIZED:
            raise PermissionError(f"{problem} (set {self._variable})")
        raise _Transient(problem) if reply.status in _TRANSIENT else OSError(problem)

    def _reason(self, status: int, answer: bytes) -> str:
        try:
            return str(json.loads(answer)["error"])[:1000]
        except (ValueError, KeyError, TypeError):
            if status in _TRANSIENT:
                return "the monitor is not available."
            return f"is {self._flag} the monitor's own address?"


def deliver(url: str, batches: Iterable[list[Event]], token: str | None = None) -> None:
    """Send events to a monitor, or to `kafka://HOST:PORT/TOPIC`."""
    if url.startswith("kafka://"):
        from monitor.runtime.kafka.client import sender

        sender.send(url, batches)
    else:
        Remote(url, "--to", "RELMON_WRITE_TOKEN", token).post(batches)


def _is_http_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        names_server = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    has_extras = parts.query or parts.fragment or "@" in parts.netloc
    return bool(names_server) and not has_extras and url.isascii() and " " not in url


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
