"""Exposure and failures from a real Prometheus, into whose store the tests write an hour of counters."""

import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from monitor.events import Heartbeat
from monitor.ledger.dedup import SeenIds
from monitor.ledger.product import NO_RELEASE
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


# Each route's count of errors at the scrape of the second `at`, or None if it has no series then.
ERRORS = {
    "born": lambda at: 1 if at > 130 else None,
    "between-windows": lambda at: 7 + (at > 180) + (at > 420),
    "steady": lambda at: (at + 300) // 20,
    "reset-inside": lambda at: 50 + (at > 245) if at < 270 else 2 * (at > 280),
    "reset-between": lambda at: 50 if at < 300 else 3,
    "missed-scrapes": lambda at: None if 100 < at < 500 else 900 + 4 * (at > 300),
    "old-process": lambda at: 5000 + (at > 150) if at > 130 else None,
}
FAILURES = "sum by (service, version, route) (increase(errors_total[$window]))"


def more_samples():
    """Errors of search, and three versions of cart: 2 is as good as 1, and 3 fails one request in five."""
    for at in range(-295, 3900, 10):
        for route, count_at in ERRORS.items():
            labels = f'service="search",version="1",route="/{route}",job="j",instance="{route}"'
            if count_at(at) is not None:
                yield f"errors_total{{{labels}}} {count_at(at)} {START + at}\n"
        if at > 130:
            target = 'job="j",instance="old-process"'
            yield f"process_start_time_seconds{{{target}}} {START - 9999} {START + at}\n"
        for version, errors_in_100_seconds in [(1, 100), (2, 100), (3, 2500)]:
            for code, count in [(200, 100 * (at + 300)), (500, errors_in_100_seconds * (at + 300) // 100)]:
                labels = f'service="cart",version="{version}",route="/pay",code="{code}"'
                yield f"cart_requests_total{{{labels}}} {count} {START + at}\n"


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "samples").write_text("".join([*samples(), *more_samples()]) + "# EOF\n")
    promtool("tsdb", "create-blocks-from", "openmetrics", folder / "samples", folder / "data")
    with Prometheus(folder) as running:
        yield running


@asynccontextmanager
async def worker(folder, url, minute, tables=None, **settings):
    """A monitor on its real store, started at `minute` of the hour, whose clock and polls the test moves."""
    now = [START + 60 * minute]
    query = {"url": url, "query": QUERY, "delay": 0} | settings
    async with (
        running_site(folder, {"prometheus": query} | (tables or {}), lambda: now[0]) as site,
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


def faults_of(one):
    (entry,) = one.fleet.find("search", "1")
    return {fault["fault"]: fault["failures"] for fault in one.fleet.assessment(entry)["top_faults"]}


@pytest.mark.parametrize("failures", [FAILURES, FAILURES.replace("increase", "rate") + " * $seconds"])
async def test_no_failure_is_lost_or_doubled_whatever_its_series_does(prometheus, tmp_path, failures):
    async with worker(tmp_path, prometheus.url, 0, failures=failures) as one:
        await one.until(4)
    async with worker(tmp_path, prometheus.url, 6, failures=failures, window="2m") as one:
        assert await one.until(10) == use_of(10)
        assert faults_of(one) == {
            "route=/born": 1,
            "route=/between-windows": 2,
            "route=/steady": 30,
            "route=/reset-inside": 3,
            "route=/reset-between": 3,
            "route=/missed-scrapes": 4,
            "route=/old-process": 1,
        }


async def test_fractions_add_up_to_whole_failures(prometheus, tmp_path):
    third = 'sum by (service, version) (count_over_time(errors_total{route="/steady"}[$window]) > bool 0) / 3'
    async with worker(tmp_path, prometheus.url, 0, failures=third) as one:
        for minute, failures in [(1, 1), (3, 1), (4, 2), (30, 10)]:
            await one.until(minute)
            assert faults_of(one) == {"prometheus failures": failures}


async def test_exposure_is_not_stored_without_its_failures(prometheus, tmp_path):
    async with worker(tmp_path, prometheus.url, 0, failures="increase(x[$window]") as one:
        assert (await one.until(2), one.errors()) == ({}, 1)
    async with worker(tmp_path, prometheus.url, 0, failures=f"{FAILURES} * NaN") as one:
        assert await one.until(2) == pytest.approx({"checkout": 2400, "search": 0})


@pytest.mark.parametrize("labels", ["service, route", "route"])
async def test_failures_that_name_no_release_are_strays(prometheus, tmp_path, labels):
    failures = f'sum by ({labels}) (increase(errors_total{{route="/steady"}}[$window]))'
    async with worker(tmp_path, prometheus.url, 0, failures=failures) as one:
        await one.until(10)
        assert one.fleet.ledger(0).products["search"].releases[NO_RELEASE].failures == 30


@pytest.mark.parametrize(
    ("tables", "heard", "minutes"),
    [({}, None, 30), ({}, "sentry", 15), ({"sentry": {"topics": "errors"}}, "sentry", 30)],
)
async def test_what_is_made_up_after_an_outage_counts_only_if_its_failures_were_kept(
    prometheus, tmp_path, tables, heard, minutes
):
    async with worker(tmp_path, prometheus.url, 0, tables, failures=FAILURES) as one:
        await one.until(5)
    async with worker(tmp_path, prometheus.url, 20, tables, failures=FAILURES) as one:
        await one.until(25)
        if heard:
            await one.runtime.submit([Heartbeat(product="search", source=heard, time=START + 1500.0)])
        assert (await one.until(30))["search"] == pytest.approx(60 * minutes)


@pytest.mark.parametrize("partial", [{"warnings": ["a store is away"]}, {"isPartial": True}])
async def test_a_partial_answer_is_asked_for_again(tmp_path, partial):
    marks = [partial, {"warnings": ["PromQL info: metric might not be a counter"]}]

    async def answer(request):
        series = {"metric": {"service": "search", "version": "1"}, "values": [[START + 60, str(len(marks))]]}
        return web.json_response({"data": {"result": [series]}} | marks.pop(0))

    async with RawTestServer(answer) as server, worker(tmp_path, str(server.make_url("")), 0) as one:
        assert (await one.until(1), one.errors()) == ({}, 1)
        assert await one.until(1) == {"search": 1}


def test_the_recipe_ships_a_good_canary_and_stops_a_bad_one(prometheus, tmp_path):
    policy = recipe("Prometheus").replace("http://prometheus:9090", prometheus.url) + 'backfill = "6h"'
    policy = 'compare = "require"\nbaseline = "1"\n' + policy.replace("http_requests", "cart_requests")
    with Monitor(tmp_path, policy=policy) as monitor:

        def advice():
            return {one["release"]: one["advice"] for one in monitor.releases(product="cart")}

        eventually(lambda: (advice().get("2"), advice().get("3")) == ("ship", "stop"))
        assert "code=500, route=/pay" in monitor.releases(product="cart", release="3")[0]["reason"]


@pytest.mark.parametrize(
    ("selector", "words"),
    [
        ("error_total", "no metric error_total (did you mean errors_total?)"),
        ('cart_requests_total{status=~"5.."}', "no series of cart_requests_total has the label status"),
        ('{__name__="erors_total"}', "no metric erors_total"),
    ],
)
async def test_a_misspelt_failures_query_is_not_taken_for_no_errors(
    prometheus, tmp_path, caplog, selector, words
):
    failures = f"sum by (service, version) (increase({selector}[$window]))"
    async with worker(tmp_path, prometheus.url, 0, failures=failures) as one:
        assert await one.until(5) == {"checkout": 0, "search": 0}
        found = one.fleet.assessment(one.fleet.find("checkout")[0])
    assert (found["verdict"], "relmon check --live" in found["reason"]) == ("unknown", True)
    assert words in caplog.text


async def test_the_failures_beside_a_misspelt_metric_still_count(prometheus, tmp_path):
    async with worker(
        tmp_path, prometheus.url, 0, failures=f"{FAILURES} or increase(crashs[$window])"
    ) as one:
        assert (await one.until(10))["search"] == 0
        assert faults_of(one)["route=/steady"] == 30


@pytest.mark.parametrize(
    ("selector", "settings"),
    [
        ('cart_requests_total{code="503", tier!="test", zone=~"eu|"}', {}),
        ('cart_requests_total{error_type!=""}', {}),
        ('crashes_total{kind="x[1m]"}', {"may_be_absent": "crashes_total"}),
        ('cart_requests_total{crashed="yes"}', {"may_be_absent": "crashed"}),
    ],
)
async def test_a_counter_with_no_errors_yet_is_no_mistake(prometheus, tmp_path, selector, settings):
    failures = f"sum by (service, version) (increase({selector}[$window]))"
    async with worker(tmp_path, prometheus.url, 0, failures=failures, **settings) as one:
        assert (await one.until(5), one.errors()) == (use_of(5), 0)


@pytest.mark.parametrize(
    ("metric", "declared", "status", "use"),
    [
        ("crashes_total", "crashes_total", 200, {"search": 60}),
        ("crashes_total", "crashes", 200, {"search": 60}),
        ("crashes", "crashes", 200, {"search": 0}),
        ("crashes_total", "", 404, {"search": 60}),
        ("crashes_total", "", 503, {}),
    ],
)
async def test_a_counter_with_no_series_is_trusted_if_declared_or_if_nothing_can_be_looked_up(
    tmp_path, metric, declared, status, use
):
    async def answer(request):
        if request.path.endswith("query_range"):
            series = {"metric": {"service": "search", "version": "1"}, "values": [[START + 60, "60"]]}
            is_use = "http_requests" in (await request.post())["query"]
            return web.json_response({"data": {"result": [series] if is_use else []}})
        data = {declared: [{"type": "counter"}]} if request.path.endswith("metadata") else []
        return web.json_response({"data": data}, status=status)

    async with (
        RawTestServer(answer) as server,
        worker(tmp_path, str(server.make_url("")), 0, failures=f"increase({metric}[$window])") as one,
    ):
        assert await one.until(1) == use
