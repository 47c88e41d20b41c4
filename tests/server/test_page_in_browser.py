"""The page in Chromium, on a real monitor. Its clock is wound forward, so that no test waits for a poll."""

import json
import os
import re
import subprocess
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.reliability.simulate import simulate_mean
from tests.support.browser import AWKWARD, tab
from tests.support.events import T0, event, failure, history_events, steady
from tests.support.monitor import Monitor, eventually, request
from tests.support.urgency import PRODUCTS, least_urgent_first

POLICY = """
[[policy]]
product = "[!_]*"
mtbf = 100
models = ["exponential", "weibull"]

[[policy]]
product = "_web"
compare = "require"
unit = "requests"
models = ["exponential"]
"""
API = re.compile("/api/v1/releases")
# Seconds after which no answer is current, however slowly it came.
OUTDATED = 56


def growing(exposure, seed, **names):
    return history_events(simulate_mean(lambda t: 40 * -np.expm1(-t / 800), exposure, seed), **names)


def serving(release, minutes, first=0, **failures_a_minute):
    """A release of "_web", at 10,000 requests a minute."""
    names = {"product": "_web", "release": release}
    return steady(minutes, 10_000, first, **names) + [
        failure(60 * minute + 60, fault, start=60 * minute, count=count, stack=f"at {fault}()", **names)
        for minute in range(first, first + minutes)
        for fault, count in failures_a_minute.items()
    ]


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    odd = {"product": AWKWARD, "stage": AWKWARD}
    sample = dict.fromkeys(("message", "stack", "route", "trace_id"), AWKWARD)
    with Monitor(tmp_path_factory.mktemp("page"), policy=POLICY) as monitor:
        monitor.send(
            [
                *growing(10_000, 1, release="1.9"),
                event("release", 0, release="1.9", state="shipped"),
                *growing(1_500, 2, release="1.10"),
                event("release", 0, release="1.10", planned=T0 + 86_400),
                failure(60, "Timeout", release="1.10", count=3),
                *steady(3, 10_000, product="quiet"),
                *steady(3, 100, product="_aimless"),
                *serving("stable", 60, Noise=40),
                event("release", 0, product="_web", release="stable", state="shipped"),
                *serving("young", 2, first=58, Noise=40),
                *serving("broken", 60, Noise=40),
                *[one for one in serving("broken", 10, first=50, Crash=20) if one["type"] == "failure"],
                failure(3600, "Crash", start=3540, product="_web", release="broken", count=440),
                failure(0, "a", product="unused"),
                *steady(3, 100, release=f"{AWKWARD} before", **odd),
                event("release", 0, release=f"{AWKWARD} before", state="shipped", **odd),
                *steady(3, 10_000, first=5, release=AWKWARD, **odd),
                event("release", 300, release=AWKWARD, unit=AWKWARD, note=AWKWARD, **odd),
                failure(310, AWKWARD, release=AWKWARD, severity="critical", **odd, **sample),
            ]
        )
        eventually(lambda: all(one["estimates_current"] for one in monitor.releases()))
        yield monitor


@pytest.fixture
def page(browser):
    with tab(browser, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.clock.install()
        yield page


def link(monitor, product, release="1.0"):
    return f"{monitor.url}/#{urlencode({'product': product, 'release': release})}"


def names(page):
    return page.locator("td.release a")


def poll(page, seconds=4):
    page.clock.fast_forward(seconds * 1000)


def paste(page, **env):
    """Copy the command that the page offers, and run it in a shell."""
    page.get_by_role("button", name="Copy", exact=True).click()
    text = eventually(lambda: page.evaluate("navigator.clipboard.readText()"))
    run = subprocess.run(
        ["sh", "-c", text],
        env={"PATH": os.environ["PATH"], **env},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert "accepted" in run.stdout, (text, run)


def test_the_fleet_is_searched_filtered_and_sorted_without_the_plotting_library(page, monitor):
    asked = []
    page.on("request", lambda sent: asked.append(sent.url))
    page.goto(monitor.url)
    page.get_by_role("searchbox").press_sequentially("SHOP 1.")
    expect(names(page)).to_have_text(["shop 1.10", "shop 1.9"])
    expect(page.locator("td.verdict")).to_have_text(["Wait", "Ship"])
    expect(page.locator("td.why").last).to_have_text(monitor.releases(release="1.9")[0]["reason"])
    page.get_by_role("button", name="Release", exact=True).click()
    expect(names(page)).to_have_text(["shop 1.9", "shop 1.10"])
    page.get_by_role("button", name="Wait").click()
    page.reload()
    expect(names(page)).to_have_text(["shop 1.10"])
    assert not [url for url in asked if "plotly" in url or not url.startswith(monitor.url)]


def test_what_needs_a_person_comes_first_and_a_retired_stop_comes_last(page, monitor):
    (row,) = monitor.releases(product="quiet", view="summary")
    rows = least_urgent_first(row)
    page.route(API, lambda route: route.fulfill(json={"releases": rows}))
    page.goto(monitor.url)
    expect(names(page)).to_have_text([f"{product} 1.0" for product in PRODUCTS])
    expect(page.locator("td.verdict")).to_have_text(
        ["Stop", "Stop", "Unknown", "Ship", "Wait", "Unknown", "Stop"]
    )
    page.get_by_role("button", name="Stop 2").click()
    expect(names(page)).to_have_text(["g 1.0", "f 1.0"])
    page.goto(f"{monitor.url}/#verdict=not_ready")
    expect(names(page)).to_have_text(["f 1.0", "c 1.0", "a 1.0"])


@pytest.mark.parametrize("button", ["Include retired and idle", "Shipped or retired"])
def test_releases_on_the_monitors_disk_are_asked_for_only_when_wanted(page, monitor, button):
    page.route(
        API, lambda route: route.fulfill(json={"releases": monitor.releases(release="1.9", view="summary")})
    )
    page.route(
        re.compile("unloaded=false"),
        lambda route: route.fulfill(json={"releases": monitor.releases(product="quiet", view="summary")}),
    )
    page.goto(monitor.url)
    expect(names(page)).to_have_text(["quiet 1.0"])
    page.get_by_role("button", name=button).click()
    expect(names(page)).to_have_text(["shop 1.9"])


def test_a_release_is_reached_read_and_left_by_keyboard(page, monitor):
    page.goto(f"{monitor.url}/#search=1.10")
    expect(names(page)).to_have_count(1)
    page.get_by_role("button", name="Last event").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    (release,) = monitor.releases(release="1.10")
    expect(page.locator("h2.verdict")).to_have_text("Wait")
    page.locator("summary", has_text="Checks").press("Enter")
    assert sorted(page.locator(".checks p").all_inner_texts()) == sorted(
        check["reason"] for check in release["checks"]
    )
    expect(page.locator(".outlook")).to_contain_text(release["outlook"])
    expect(page.locator(".tiles")).to_contain_text(release["previous"]["reason"])
    expect(page.locator(".tiles")).to_contain_text("2026-03-03That date is past.")
    expect(page.locator(".faults code").first).to_have_text("Timeout")
    expect(page.locator(".plot:has(.js-line)")).to_have_count(4)
    expect(page.locator("figure h2").first).to_have_text("Faults found")
    for title, listed in (("Stopping rules", release["rules"]), ("Growth models", release["models"])):
        page.locator("summary", has_text=title).press("Enter")
        expect(page.get_by_role("region", name=title).locator("tbody tr")).to_have_count(len(listed))
    expect(page.locator(".plot:has(.js-line)")).to_have_count(5)
    page.get_by_role("link", name="All releases").press("Enter")
    expect(names(page)).to_have_text(["shop 1.10"])
    expect(names(page)).to_be_focused()


def test_a_bad_canary_shows_its_culprit_first_and_its_outage_in_full_beside_the_baseline(page, monitor):
    page.goto(link(monitor, "_web", "broken"))
    expect(page.locator("h2.verdict")).to_have_text("Stop")
    expect(page.locator(".chip").first).to_contain_text("Against the baseline stops it")
    expect(page.locator(".faults .title")).to_have_text(["NewCulpritCrashTriage"])
    expect(page.locator(".rates")).to_have_text(re.compile(r"This release1 in [\d,]+ requestsBaselineNone"))
    expect(page.get_by_role("region", name="Sample stack trace")).to_have_text("at Crash()")
    page.get_by_role("button", name="Show 1 more").click()
    expect(page.locator(".fault").last).to_contain_text(re.compile(r"Inherited.*Baseline1 in 2\d\d requests"))

    expect(page.locator("figure:visible h2")).to_have_text(["Failures per 1,000 requests"])
    expect(page.locator(".plot .js-line")).to_have_count(2)
    baseline, own = page.locator(".plot").first.evaluate("(plot) => plot.data.map((trace) => trace.y)")
    assert baseline == pytest.approx([4] * len(baseline), rel=0.15)
    # The last minute had 500 failures in 10,000 requests, and is not averaged with those before it.
    assert (own[0], own[-1]) == pytest.approx((4, 50), rel=0.15)


def test_a_young_canary_says_how_long_it_needs(page, monitor):
    page.goto(link(monitor, "_web", "young"))
    expect(page.locator("h2.verdict")).to_have_text("Wait")
    expect(page.locator(".tile .value").first).to_have_text(
        re.compile(r"In about \d+ (seconds|minutes|hours)")
    )
    page.get_by_role("link", name="stable").click()
    expect(page.locator("h1")).to_have_text("_web stable")


def test_a_live_fleet_keeps_focus_and_scroll(page, monitor):
    page.set_viewport_size({"width": 1280, "height": 300})
    page.goto(f"{monitor.url}/#sort=faults")
    moving = page.get_by_role("link", name="unused 1.0")
    moving.focus()
    page.evaluate("scrollTo(0, 60)")
    monitor.send(failure(0, product="unused", count=500))
    poll(page)
    expect(names(page).last).to_have_text("unused 1.0")
    expect(moving).to_be_focused()
    assert page.evaluate("scrollY") == 60


def test_ten_thousand_releases_come_a_page_at_a_time(page, monitor):
    (row,) = monitor.releases(product="quiet", view="summary")
    body = json.dumps({"releases": [row | {"release": f"r{n}"} for n in range(10_000)]})
    page.route(API, lambda route: route.fulfill(body=body))
    page.goto(monitor.url)
    page.get_by_role("button", name="Show more").click()
    expect(page.get_by_role("status")).to_have_text("Showing 200 of 10,000 releases")
    page.get_by_role("searchbox").fill("r1234")
    expect(names(page)).to_have_text(["quiet r1234"])


@pytest.mark.parametrize("address", ["#search=quiet", "#product=quiet&release=1.0"])
def test_ready_is_withdrawn_while_the_monitor_is_down_unwell_or_silent(page, monitor, address):
    page.route("**/plotly.js", lambda route: route.abort())
    page.goto(f"{monitor.url}/{address}")
    verdict = page.locator("td.verdict, h2.verdict")
    outages = {
        "cannot be reached": lambda route: route.abort(),
        "503: a worker is away": lambda route: route.fulfill(status=503, json={"error": "a worker is away"}),
        "did not come from the monitor": lambda route: route.fulfill(body="<h1>Please sign in</h1>"),
        "slow to answer": lambda route: None,
    }
    for words, outage in outages.items():
        expect(verdict).to_have_text("Ship")
        expect(page.get_by_role("alert")).to_be_empty()
        page.route(API, outage)
        poll(page, OUTDATED)
        expect(page.get_by_role("alert")).to_contain_text(words)
        expect(verdict).to_have_text("Unknown")
        assert "can ship" not in page.content()
        page.unroute(API)
        poll(page, OUTDATED)


def test_an_answer_that_cannot_be_shown_takes_the_last_verdict_away(page, monitor):
    page.goto(monitor.url)
    expect(page.locator("td.verdict .ship").first).to_be_visible()
    page.route(API, lambda route: route.fulfill(json={"releases": [{"format": "of a later version"}]}))
    poll(page)
    expect(page.locator("h1")).to_have_text("This answer cannot be shown")
    expect(page.locator("main .ship")).to_have_count(0)


def test_awkward_names_stay_text_and_can_be_triaged(page, monitor):
    page.goto(monitor.url)
    page.locator("tr", has_text="critical").get_by_role("link").click()
    page.reload()
    expect(page.locator(".plot:has(.js-line)").first).to_be_visible()
    assert page.locator("h1").text_content() == AWKWARD
    assert page.locator(".faults :is(code, pre, .message)").all_text_contents() == [AWKWARD] * 5
    assert f"{AWKWARD} before" in page.locator("figure", has_text="Faults found").text_content()
    page.get_by_role("button", name="Triage").click()
    page.get_by_label("Accepted").check()
    expect(page.locator(":is(main, dialog) :is(img, script), .plot a")).to_have_count(0)
    page.get_by_role("button", name="Record").click()
    expect(page.locator(".receipt")).to_contain_text("is marked as accepted")
    (release,) = monitor.releases(product=AWKWARD, release=AWKWARD, view="faults")
    assert [(one["fault"], one["status"]) for one in release["fault_list"]] == [(AWKWARD, "accepted")]
    poll(page)
    expect(page.locator("h2.verdict")).to_have_text("Ship")


def test_releases_that_lack_something_look_sensible_on_a_dark_phone(page, monitor):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    for address, words in {
        monitor.url: "Releases.*Showing",
        link(monitor, "unused"): "unused 1.0.*No exposure has been reported",
        link(monitor, "quiet"): "quiet 1.0.*too few faults to show a trend",
        link(monitor, "_web", "broken"): "_web broken.*Baseline: stable",
        link(monitor, "_aimless"): "_aimless 1.0.*Bounds at 95%",
        link(monitor, "shop", "1.10"): "shop 1.10.*Forecast, 90% range",
        link(monitor, "shop", "never"): "No such release",
    }.items():
        page.goto(address)
        expect(page.locator("main")).to_contain_text(re.compile(words, re.DOTALL))
        page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
        assert not re.search(r"\b(null|undefined|NaN|Infinity|1970)\b", page.locator("main").inner_text())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("html")).to_have_css("color-scheme", "dark")


def test_the_verdict_stands_while_fits_are_pending_and_charts_fail(page, monitor):
    (release,) = monitor.releases(release="1.10")
    (blank,) = monitor.releases(product="unused")
    estimates = (
        "models",
        "measures",
        "trend",
        "forecast",
        "ready_forecast",
        "remaining",
        "unseen",
        "outlook",
    )
    pending = release | {name: blank[name] for name in estimates} | {"estimates_current": False}
    page.route("**/plotly.js", lambda route: route.abort())
    page.route(API, lambda route: route.fulfill(json={"releases": [pending]}))
    page.route(re.compile("view=detail"), lambda route: route.fulfill(status=503, json={"error": "busy"}))
    page.goto(link(monitor, "shop", "1.10"))
    expect(page.locator("figure").first).to_contain_text("not available. The monitor answered 503: busy.")
    expect(page.locator("h2.verdict")).to_have_text("Wait")
    expect(page.locator(".tile .value").first).to_have_text("No forecast yet")


def test_a_first_visit_behind_a_path_prefix_with_tokens(page, tmp_path):
    with Monitor(tmp_path, env={"RELMON_READ_TOKEN": "reader", "RELMON_WRITE_TOKEN": "writer"}) as monitor:

        def proxy(route):
            prefix, _, path = route.request.url.partition("/tools/relmon/")
            if prefix != monitor.url:
                return route.abort()
            token = {"Authorization": route.request.headers.get("authorization", "")}
            reply = request(f"{monitor.url}/{path}", headers=token)
            return route.fulfill(status=reply.status, headers=dict(reply.headers), body=reply.body)

        page.route("**", proxy)
        page.goto(f"{monitor.url}/tools/relmon/")
        for token, words in (("wrong", "not accepted"), ("reader", "No releases yet")):
            page.get_by_label("Read token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(words)
        expect(page.locator("pre")).to_contain_text(f"{monitor.url}/tools/relmon/api/v1/events")
        page.reload()
        expect(page.locator("h1")).to_have_text("No releases yet")
        assert page.evaluate("[localStorage.length, document.cookie, location.hash]") == [0, "", ""]

        page.unroute("**")
        page.goto(monitor.url)
        page.get_by_label("Read token").fill("reader")
        page.keyboard.press("Enter")
        paste(page, RELMON_WRITE_TOKEN="writer")
        poll(page)
        expect(names(page)).to_have_text(["example 1.0.0"])
