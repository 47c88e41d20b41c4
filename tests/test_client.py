import json
import logging
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from monitor.client import Client, Handler
from monitor.client.pending import MAX_FAULTS, Example, Pending
from monitor.feeds import native
from monitor.fingerprint.naming import fingerprint_of
from tests.feeds.live.payloads import recipe
from tests.support.monitor import Monitor, environment, eventually, free_port

TOKEN = {"RELMON_WRITE_TOKEN": "write-token"}


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with Monitor(tmp_path_factory.mktemp("client"), env=TOKEN) as running:
        yield running


def totals(monitor, product):
    return [(one["exposure"], one["faults"], one["failures"]) for one in monitor.releases(product=product)]


def run(folder, script):
    (folder / "service.py").write_text(script)
    command = [sys.executable, folder / "service.py"]
    done = subprocess.run(command, env=environment(TOKEN), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


@contextmanager
def recorded(*statuses, release="1"):
    """A client, and the batches that it posts to a server that answers with `statuses` and then 202."""
    batches, answers = [], list(statuses)

    class Record(BaseHTTPRequestHandler):
        def do_POST(self):
            parsed = native.parse(self.rfile.read(int(self.headers["Content-Length"])), 2e9)
            batches.append(parsed.rejected or parsed.events)
            self.send_response_only(answers.pop(0) if answers else 202)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Record) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        client = Client(f"http://127.0.0.1:{server.server_port}", "shop", release, interval=3600)
        try:
            yield client, batches
        finally:
            client.close(30)
            server.shutdown()


def only(kind, batch):
    return [event for event in batch if event.type == kind]


def look_up(key):
    return json.loads("{}" if key else "{")[key]


def test_the_recipe_is_flushed_at_exit(monitor, tmp_path):
    run(tmp_path, recipe("Python client", "python").replace("http://relmon:9480", monitor.url))
    # The flush at exit waits three seconds for its answer, and a busy monitor may take longer to store it.
    [release] = eventually(lambda: monitor.releases(product="checkout", stage="canary"))
    assert (release["exposure"], release["failures"], release["blocking_faults"]) == (41, 1, 1)


def test_it_imports_only_the_standard_library(tmp_path):
    script = """
import sys
before = set(sys.modules)
import monitor.client
print({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    assert run(tmp_path, script).stdout.strip() == "{'monitor'}"


def test_threads_and_child_processes_count_each_report_once(monitor, tmp_path):
    script = f"""
import multiprocessing, os, sys, threading
from monitor.client import Client
client = Client("{monitor.url}", "busy", "1", interval=0.05)

def work():
    for _ in range(1000):
        client.failure("lost order")
        client.exposure()

if __name__ == "__main__":
    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for method in ("fork", "forkserver", "spawn"):
        child = multiprocessing.get_context(method).Process(target=work)
        child.start()
        child.join()
    for thread in threads:
        thread.join()
    work()
    if os.fork() == 0:
        work()
        sys.exit(not client.flush(60))
    os.wait()
"""
    run(tmp_path, script)
    eventually(lambda: totals(monitor, "busy") == [(9000, 1, 9000)])


def test_its_thread_imports_nothing_that_a_fork_could_interrupt(monitor, tmp_path):
    script = f"""
import sys, threading
from monitor.client import Client

def note(event, arguments):
    if event == "import" and threading.current_thread() is not threading.main_thread():
        print(arguments[0])

sys.addaudithook(note)
assert Client("{monitor.url}", "idle", "1").flush(60)
"""
    assert run(tmp_path, script).stdout == ""


def test_the_first_failure_of_a_batch_brings_a_sample():
    with recorded() as (client, batches):
        for _ in range(2):
            with suppress(KeyError), client.use(route="/cart"):
                look_up("a")
        with suppress(KeyError), client.use(route="/pay"):
            (lambda: {}["a"])()
        client.failure("lost", trace_id="4bf9")
    first, repeats, anonymous, told = only("failure", batches[0])
    assert "in look_up" in first.stack
    assert (first.route, repeats.stack, told.stack, told.trace_id) == ("/cart", None, None, "4bf9")
    assert anonymous.fault == "KeyError@test_client.test_the_first_failure_of_a_batch_brings_a_sample: *"


def test_exceptions_pass_through_use_and_are_named_as_opentelemetry_names_them():
    with recorded() as (client, batches):
        for key in ("a", "b", "c", ""):
            with pytest.raises((KeyError, ValueError)) as caught, client.use(2):
                look_up(key)
        with suppress(KeyboardInterrupt), client.use(100):
            raise KeyboardInterrupt
    assert [(one.fault, one.count) for one in only("failure", batches[0])] == [
        ("KeyError@test_client.look_up", 1),
        ("KeyError@test_client.look_up", 2),
        ("JSONDecodeError@test_client.look_up", 1),
    ]
    printed = "".join(traceback.format_exception(caught.value))
    assert (
        fingerprint_of("json.decoder.JSONDecodeError", "", printed).name
        == "JSONDecodeError@test_client.look_up"
    )
    assert sum(one.amount for one in only("exposure", batches[0])) == 8
    assert [one.source for one in only("heartbeat", batches[0])] == ["client"]


def test_a_batch_is_sent_again_with_its_ids_until_it_is_taken():
    with recorded(503, 401, 200) as (client, batches):
        client.failure("lost")
        assert client.flush(30)
    assert batches[:4] == [batches[0]] * 4
    assert only("failure", batches[0])[0].id
    assert not only("failure", batches[4])


def test_a_refused_batch_loses_its_exposure_and_keeps_its_failures():
    with recorded(400) as (client, batches):
        for _ in range(3):
            client.failure("lost", severity="critical")
        client.exposure(9)
        eventually(lambda: client.flush(0.2))
    assert sum(one.count for one in only("failure", batches[1]) if one.severity == "critical") == 3
    assert not [one for batch in batches[1:] for one in only("exposure", batch)]


def test_past_the_limit_of_faults_failures_are_still_counted_and_exposure_is_not():
    with recorded() as (client, batches):
        for number in range(5 * MAX_FAULTS):
            client.failure("lost", fault=f"order-{number}")
            client.exposure()
    assert sum(one.count for one in only("failure", batches[0])) == 5 * MAX_FAULTS
    assert len(batches[0]) < MAX_FAULTS + 5
    assert not only("exposure", batches[0])


def test_a_long_outage_takes_bounded_memory_and_loses_nothing():
    pending = Pending(5.0)
    for second in range(0, 500_000, 10):
        pending.add_failures("lost", "major", Example(), second)
        pending.add_exposure(2, second)
    events = pending.events()
    assert len(events) < 300
    assert sum(event.get("amount", 0) for event in events) == 100_000
    assert sum(event.get("count", 1) for event in events if event["type"] == "failure") == 50_000


def test_the_handler_names_faults_by_exception_or_by_call():
    logger = logging.Logger("shop")
    with recorded() as (client, batches):
        logger.addHandler(Handler(client))
        logger.warning("slow")
        for user in ("ann", "bob"):
            logger.error("no cart for %s", user)
            logger.critical(f"{user} was charged twice")
            logger.error("database down")
            logger.error(
                f"the cart of {user} is gone",
            )
            logger.error(user)
        try:
            look_up("a")
        except KeyError:
            logger.exception("a look-up failed")
        logger.error("%d items", "some")
    here = "log@test_client.test_the_handler_names_faults_by_exception_or_by_call"
    assert {(one.fault, one.severity) for one in only("failure", batches[0])} == {
        (f"{here}: no cart for %s", "major"),
        (f"{here}: was charged twice", "critical"),
        (f"{here}: database down", "major"),
        (f"{here}: the cart of * is gone", "major"),
        (here, "major"),
        ("KeyError@test_client.look_up", "major"),
        (f"{here}: %d items", "major"),
    }


def test_odd_arguments_never_raise_or_spoil_a_batch():
    class Unprintable(Exception):
        def __str__(self):
            raise RuntimeError

    odd = [None, "", "\ud800" * 9999, b"\xff", Unprintable(), float("nan"), -1, 10**400, [], object()]
    with recorded() as (client, batches):
        for value in odd:
            client.failure(value, fault=value, severity=value)
            client.exposure(value)
        client.failure(ExceptionGroup("both", [KeyError("a"), ExceptionGroup("inner", [OSError("b")])]))
    assert sum(one.count for one in only("failure", batches[0])) == len(odd) + 2
    assert not only("exposure", batches[0])


def test_with_no_release_failures_are_strays():
    with recorded(release=None) as (client, batches):
        client.failure("lost")
        client.exposure()
    assert [event.type for event in batches[0]] == ["stray", "heartbeat"]


@pytest.mark.parametrize("url", [None, "relmon", "http://127.0.0.1:{}"])
def test_a_monitor_that_cannot_be_reached_is_logged(url, caplog):
    client = Client(url and url.format(free_port()), "shop", "1", interval=0.01)
    client.failure("lost")
    eventually(lambda: "did not take a report" in caplog.text)
    assert not client.close(0)
