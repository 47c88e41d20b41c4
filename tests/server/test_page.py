"""The page's files, as HTTP gives them."""

import gzip
import re
import time

import pytest

from monitor.publish.assets import WEB, plotly_script
from tests.support.monitor import Monitor


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with Monitor(tmp_path_factory.mktemp("page"), env={"RELMON_READ_TOKEN": "reader"}) as monitor:
        yield monitor


def test_the_page_and_all_that_it_names_need_no_token(monitor):
    page = monitor.get("/")
    files = re.findall(r'(?:href|src)="(static/[^"]+)"', page.text)
    assert len(files) > 3
    assert {monitor.get(f"/{name}").status for name in files} == {200}
    assert monitor.get("/api/v1/releases").status == 401


def test_the_page_may_run_only_its_own_scripts(monitor):
    policy = monitor.get("/").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= set(policy)


def test_only_its_own_origin_may_frame_the_page(monitor):
    headers = monitor.get("/").headers
    assert "frame-ancestors 'self'" in headers["Content-Security-Policy"]
    assert headers["X-Frame-Options"] == "SAMEORIGIN"


def test_the_clock_needs_no_token_and_is_finer_than_a_second(monitor):
    before = time.time()
    assert before <= monitor.get("/api/v1/clock").json()["time"] <= time.time()


def test_plotly_comes_compressed_and_is_not_sent_twice(monitor):
    reply = monitor.get("/static/plotly.js", {"Accept-Encoding": "gzip"})
    assert gzip.decompress(reply.body) == plotly_script().read_bytes()
    assert "max-age" in reply.headers["Cache-Control"]
    again = monitor.get("/static/plotly.js", {"If-None-Match": reply.headers["ETag"]})
    assert (again.status, again.body) == (304, b"")


def test_a_client_without_gzip_gets_the_plain_file(monitor):
    reply = monitor.get("/static/live.js", {"If-None-Match": '"an older one"'})
    assert reply.body == (WEB / "live.js").read_bytes()
    assert reply.headers["Content-Type"].startswith("text/javascript")


@pytest.mark.parametrize("name", ["nothing.js", "report.html", "..%2Fpage.py", "%00"])
def test_no_other_file_is_served(monitor, name):
    assert monitor.get(f"/static/{name}").status == 404
