import gzip
import json
import os
import signal
from pathlib import Path

import pytest

from monitor.assessment import assess
from monitor.policy import Config
from monitor.reliability import datasets
from tests.support.events import exposure, failure, history_events, steady
from tests.support.judge import valid
from tests.support.monitor import Monitor, eventually, free_port, relmon

HOSTILE = '<b>"a/b"\n=1+1 &?#%\\ é'


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with Monitor(tmp_path_factory.mktemp("api"), "--mtbf", 20) as running:
        yield running


def fitted(monitor, product):
    return eventually(lambda: (found := monitor.releases(product=product)[0])["estimates_current"] and found)


def test_an_empty_monitor_is_healthy_and_ready(monitor):
    assert [monitor.get(path).status for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
    assert monitor.releases(product="none") == []


def test_it_serves_what_analyze_gives(monitor):
    events = history_events(datasets.NTDS, product="ntds")
    assert monitor.post(events).json() == {"accepted": len(events), "warnings": []}
    assert fitted(monitor, "ntds") == assess(valid(events), Config({"mtbf": 20}))[0]


def test_a_bad_request_names_the_line_the_field_and_the_fix_and_stores_nothing(monitor):
    lines = [failure(1, product="bad"), exposure(0, 1, -5, product="bad")]
    reply = monitor.post("\n".join(map(json.dumps, lines)).encode())
    assert reply.status == 400
    assert reply.json()["error"].startswith("line 2, amount: -5 is negative; it must be at least 0")
    assert monitor.releases(product="bad") == []


def test_an_unknown_field_is_a_warning(monitor):
    assert "sevrity" in monitor.post(failure(1, product="typo", sevrity="minor")).json()["warnings"][0]
    assert "sevrity" in monitor.log


def test_a_compressed_body_is_taken_and_one_past_the_limit_is_refused(monitor):
    packed = {"Content-Encoding": "gzip"}
    assert (
        monitor.post(gzip.compress(json.dumps(failure(1, product="zip")).encode()), headers=packed).status
        == 202
    )
    assert monitor.post(gzip.compress(b" " * 10**8, 1), headers=packed).status == 413
    assert monitor.post(b"not gzip", headers=packed).status == 400


def test_names_stay_text_in_queries_and_answers(monitor):
    monitor.send(
        [
            *steady(1, 1, product=HOSTILE, release=HOSTILE),
            failure(1, HOSTILE, product=HOSTILE, release=HOSTILE),
        ]
    )
    (found,) = monitor.releases(product=HOSTILE, release=HOSTILE, view="faults")
    assert (found["release"], found["fault_list"][0]["fault"]) == (HOSTILE, HOSTILE)


def test_a_wrong_route_or_view_is_answered_in_json(monitor):
    assert "openapi" in monitor.get("/api/v2").json()["error"]
    assert monitor.get("/api/v1/releases", view="all").status == 400


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Origin": "http://rebound.example", "Host": "rebound.example", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_a_page_from_another_origin_cannot_post(monitor, headers):
    assert monitor.post(failure(1, product="page"), headers=headers).status == 403
    assert monitor.releases(product="page") == []


def test_its_own_origin_can(monitor):
    assert monitor.post(failure(1, product="own"), headers={"Origin": monitor.url}).status == 202


def test_fits_go_on_after_their_process_dies(monitor):
    monitor.send(history_events(datasets.DATA1, product="first"))
    fitted(monitor, "first")
    tasks = Path(f"/proc/{monitor.process.pid}/task").iterdir()
    (child,) = [pid for task in tasks for pid in (task / "children").read_text().split()]
    os.kill(int(child), signal.SIGKILL)
    monitor.send(history_events(datasets.DATA2, product="second"))
    assert fitted(monitor, "second")["models"]["exponential"]["parameters"]["a"] == pytest.approx(
        23.4598, rel=1e-4
    )


def test_tokens_guard_writing_and_reading_and_stay_out_of_the_log(tmp_path):
    (tmp_path / "token").write_text("r3ad\n")
    tokens = {"RELMON_WRITE_TOKEN": "wr1te", "RELMON_READ_TOKEN_FILE": str(tmp_path / "token")}
    bearers = [None, *({"Authorization": f"Bearer {token}"} for token in ("wrong", "r3ad", "wr1te"))]
    with Monitor(tmp_path, env=tokens) as monitor:
        assert [monitor.post(failure(1), headers=one).status for one in bearers] == [401, 401, 401, 202]
        for path in ("/api/v1/releases", "/metrics", "/api/v1/export"):
            assert [monitor.get(path, one).status for one in bearers] == [401, 401, 200, 200]
        assert monitor.get("/healthz").status == 200
    assert not {"r3ad", "wr1te"} & set(monitor.log.split())


def test_an_open_address_with_no_write_token_is_refused(tmp_path):
    result = relmon("serve", "--listen", f"0.0.0.0:{free_port()}", "--data", tmp_path)
    assert result.returncode == 2
    assert "RELMON_WRITE_TOKEN" in result.stderr
