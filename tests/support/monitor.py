"""A real `relmon` process, driven as a user would."""

import json
import os
import random
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

RELMON = [sys.executable, "-m", "monitor"]
ROOT = Path(__file__).resolve().parents[2]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
# Under the range from which the kernel gives ports to sockets that ask for any.
_PORTS = range(12_000, 30_000)
_RESERVATIONS, _MOST_RESERVED = deque(), 64
# The history's route waits so long for a checkpoint, and then answers without one.
_HISTORY_WAIT = 3.0


def free_port():
    """A TCP port that is still free seconds later, when a server has started, whatever other tests do.

    The UDP port of the same number is held as a reservation, which every process of the test run can see.
    """
    for port in random.SystemRandom().sample(_PORTS, 100):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            reservation.close()
            continue
        _RESERVATIONS.append(reservation)
        if len(_RESERVATIONS) > _MOST_RESERVED:
            _RESERVATIONS.popleft().close()
        return port
    raise OSError("no free port was found")


def environment(extra=None):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RELMON_")}
    return kept | {"PYTHONPATH": str(ROOT)} | (extra or {})


def relmon(*arguments, env=None, **options):
    """Run a verb to its end."""
    command = [*RELMON, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=environment(env), timeout=240, **options
    )


def eventually(condition, timeout=60, what="the condition"):
    """Wait for `condition` to give something true, and return that. An OSError counts as not yet."""
    deadline, last = time.monotonic() + timeout, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        time.sleep(0.1)
    raise AssertionError(f"{what} did not come about in {timeout} s; last: {last!r}")


@dataclass
class Reply:
    status: int
    headers: object
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body)


def request(url, body=None, headers=None, method=None):
    try:
        with _DIRECT.open(
            urllib.request.Request(url, body, headers or {}, method=method), timeout=180
        ) as reply:
            return Reply(reply.status, reply.headers, reply.read())
    except urllib.error.HTTPError as error:
        with error:
            return Reply(error.code, error.headers, error.read())


class Monitor:
    """`relmon serve` with its data and log in `folder`. As a context manager it starts, and is killed."""

    def __init__(self, folder, *flags, policy=None, env=None, **popen):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.flags, self.policy, self.env, self.popen = [*map(str, flags)], policy, env, popen
        self.process = None

    def start(self, wait=True):
        command = [
            *RELMON,
            "serve",
            "--listen",
            f"127.0.0.1:{self.port}",
            "--data",
            str(self.folder / "data"),
        ]
        if self.policy is not None:
            (self.folder / "policy.toml").write_text(self.policy)
            command += ["--config", str(self.folder / "policy.toml")]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                command + self.flags, stdout=log, stderr=log, env=environment(self.env), **self.popen
            )
        if wait:
            eventually(self._is_up, 120, "the monitor's start")
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log
        return self.get("/readyz").status == 200

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Stop it cleanly, and return its exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def get(self, path, headers=None, **query):
        return request(self.url + path + (f"?{urlencode(query)}" if query else ""), headers=headers)

    def post(self, body, path="/api/v1/events", headers=None):
        """`body` is bytes, or anything to be sent as JSON."""
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        return request(self.url + path, data, {"Content-Type": "application/json"} | (headers or {}))

    def send(self, events):
        reply = self.post(events)
        assert reply.status == 202, reply.text

    def releases(self, **query):
        reply = self.get("/api/v1/releases", **query)
        if reply.status == 503:
            raise ConnectionError(reply.text)
        assert reply.status == 200, reply.text
        return reply.json()["releases"]

    def stored_history(self, **names):
        """A release's history, once it would outlast a crash. On a busy machine one request may not do."""

        def prompt_answer():
            asked = time.monotonic()
            reply = self.get("/api/v1/history", **names)
            return reply.status == 200 and time.monotonic() - asked < _HISTORY_WAIT and reply.json()

        return eventually(prompt_answer, 120, "a checkpoint with the history")
