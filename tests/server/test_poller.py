"""Exposure from a real Prometheus, which holds an hour of counters that the tests write into its store."""

import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web

from monitor.ledger.dedup import SeenIds
from monitor.server.poller import Poller, poll
from tests.feeds.live.payloads import recipe
from tests.feeds.live.sites import running_site
from tests.support.monitor import Monitor, eventually, free_port
from tests.support.prometheus import Prometheus, promtool

START = (int(time.time()) // 3600 - 3) * 3600
QUERY = "sum by (service, version) (increase(http_requests_total[$window]))"


def samples():
    """Two pods of checkout serve 10 requests a second each, and one of them restarts. Search serves 1."""
    for service, pod, rate in [("checkout", "a", 10), ("checkout", "b", 10), ("search", "c", 1)]:
        for at in range(-295, 3900, 10):
            count = rate * (at - 1225 if pod == "b" and at > 1225 else at + 1000)
            yield f'http_requests_total{{service="{service}",version="1",pod="{pod}"}} {count} {START + at}\n'


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "samples").write_text("".join(samples()) + "# EOF\n")
    promtool("tsdb", "create-blocks-from", "openmetrics", folder / "samples", folder / "data")
    with Prometheus(folder) as running:
        yield running


@asynccontextmanager
async def worker(folder, url, minute, **settings):
    """A monitor on its real store, started at `minute` of the hour, whose clock and polls the test moves."""
    now = [START + 60 * minute]
    query = {"url": url, "query": QUERY, "delay": 0} | settings
    async with (
        running_site(folder, {"prometheus": query}, lambda: now[0]) as site,
        aiohttp.ClientSession() as session,
    ):
        fleet, poller = site.fleet, Poller(site, site.fleet.config.feeds.prometheus[0], session)

        async def until(minute):
            """Each product's exposure after the polls that are due."""
            now[0] = START + 60 * minute
            while await poller.step():
                pass
            return {key.product: fleet.assessment(entry)["exposure"] for key, entry in fleet.entries.items()}

        def errors():
            return site.health.registry.get_sample_value("relmon_poll_errors_total")

        yield SimpleNamespace(until=until, errors=errors, runtime=site.runtime, fleet=fleet)


def use_of(minutes):
    return pytest.approx({"checkout": 1200 * minutes, "search": 60 * minutes})


async def test_only_whole_settled_windows_since_the_start_count_across_a_counter_reset(prometheus, tmp_path):
    async with worker(tmp_path, prometheus.url, 9.5, delay=30) as one:
        assert await one.until(11.4) == {}
        assert await one.until(11.5) == use_of(1)
        assert await one.until(11.9) == use_of(1)
        assert await one.until(30.5) == use_of(20)


async def test_restarts_with_other_windows_and_queries_neither_skip_nor_double(prometheus, tmp_path):
    async with worker(tmp_path, prometheus.url, 0) as one:
        assert await one.until(7) == use_of(7)
    async with worker(tmp_path, prometheus.url, 12, window="5m") as one:
        assert await one.until(17) == use_of(15)
    by_pod = "increase(http_requests_total[$window])"
    async with worker(tmp_path, prometheus.url, 25, window="2m", query=by_pod, backfill="1h") as one:
        for entry in one.fleet.entries.values():
            entry.release.ids = SeenIds()
        assert await one.until(30) == use_of(30)


async def test_an_outage_is_made_up_for_as_far_as_catch_up(prometheus, tmp_path):
    async with worker(tmp_path, prometheus.url, 0) as one:
        await one.until(5)
    async with worker(tmp_path, f"http://127.0.0.1:{free_port()}", 6) as one:
        assert await one.until(20) == use_of(5)
        assert one.errors() == 1
    async with worker(tmp_path, prometheus.url, 50, catch_up="10m") as one:
        assert await one.until(50) == use_of(15)


async def test_a_product_gained_from_another_worker_is_polled_from_where_that_one_stopped(
    prometheus, tmp_path
):
    async with worker(tmp_path, prometheus.url, 0) as one:
        await one.until(5)
        one.runtime.owner = lambda product: "the other worker"
        assert await one.until(20) == use_of(5)
        del one.runtime.owner
        one.runtime.unready = lambda: "restoring the state"
        assert await one.until(21) == use_of(5)
        del one.runtime.unready
        assert await one.until(22) == use_of(22)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("{} * NaN", "NaN"),
        ("{} / 0", "infinite"),
        ("-{}", "negative"),
        ("sum by (service) ({})", "names no release"),
    ],
)
async def test_a_bad_series_is_left_out_and_the_others_count(prometheus, tmp_path, caplog, other, words):
    good, bad = (QUERY.replace("[", f'{{service="{name}"}}[') for name in ("search", "checkout"))
    async with worker(tmp_path, prometheus.url, 0, query=f"{good} or {other.format(bad)}") as one:
        assert await one.until(2) == pytest.approx({"search": 120})
        assert one.errors() == 1
    assert words in caplog.text


async def test_a_query_that_prometheus_refuses_is_logged_once(prometheus, tmp_path, caplog):
    async with worker(tmp_path, prometheus.url, 0, query="increase(x[$window]") as one:
        assert await one.until(2) == await one.until(3) == {}
        assert one.errors() == 2
    assert caplog.text.count("parse error") == 1


async def test_credentials_are_sent_and_a_page_that_is_no_answer_is_an_error(tmp_path, monkeypatch):
    seen = []

    async def login_page(request):
        seen.append((request.headers["Authorization"], request.headers["X-Scope-OrgID"]))
        return web.Response(text="<html>")

    monkeypatch.setenv("PASSWORD", "pass")
    runner, port = web.ServerRunner(web.Server(login_page)), free_port()
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    for user in ({}, {"user": "ann"}):
        async with worker(
            tmp_path, f"http://127.0.0.1:{port}", 0, secret_env="PASSWORD", tenant="t", **user
        ) as one:
            assert (await one.until(1), one.errors()) == ({}, 1)
    await runner.cleanup()
    assert seen == [("Bearer pass", "t"), ("Basic YW5uOnBhc3M=", "t")]


async def test_a_missing_secret_stops_the_monitor(tmp_path):
    async with running_site(tmp_path, {"sentry": {"secret_env": "RELMON_TEST_UNSET"}}) as site:
        with pytest.raises(OSError, match="RELMON_TEST_UNSET"):
            await poll(site)


def test_the_recipe_reaches_a_verdict(prometheus, tmp_path):
    policy = recipe("Prometheus").replace("http://prometheus:9090", prometheus.url) + 'backfill = "6h"'
    [served] = prometheus.values('increase(http_requests_total{service="search"}[6h])')
    with Monitor(tmp_path, "--mtbf", 100, policy=policy) as monitor:

        def verdicts():
            return [(one["verdict"], one["exposure"]) for one in monitor.releases(product="search")]

        eventually(lambda: verdicts() == [("ready", pytest.approx(served, rel=0.01))])
