"""Triage, shipping and retiring from the page, in Chromium, on a real monitor that has a write token."""

import json
import time
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.browser import AWKWARD, tab
from tests.support.events import event, failure, steady
from tests.support.monitor import Monitor, eventually

TOKEN = "writer"
WRITER = {"Authorization": f"Bearer {TOKEN}"}
DAY = 86_400


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buttons")
    with Monitor(folder, "--mtbf", 100, env={"RELMON_WRITE_TOKEN": TOKEN}) as monitor:
        yield monitor


class Canary:
    """A release of the test's own, open in a tab whose clock is three days slow. `posted` is what it sent."""

    def __init__(self, page, monitor, product):
        self.page, self.monitor, self.posted = page, monitor, []
        self.names = {"product": product, "release": "1.0", "stage": "canary"}
        page.clock.install(time=time.time() - 3 * DAY)
        page.route("**/plotly.js", lambda route: route.abort())
        page.route("**/*view=detail", lambda route: route.abort())
        page.on("request", lambda sent: sent.method == "POST" and self.posted.append(sent.post_data_json))
        self.send(steady(3, 10_000))
        page.goto(f"{monitor.url}/#{urlencode(self.names)}")
        expect(self.advice).to_have_text("Ship")

    @property
    def advice(self):
        return self.page.locator("h2.verdict")

    def send(self, events, **names):
        assert self.monitor.post([one | self.names | names for one in events], headers=WRITER).status == 202

    def assessment(self, **names):
        (release,) = self.monitor.releases(**self.names | names)
        return release

    def block(self):
        self.send([failure(30, "Crash", severity="critical")])
        self.shows("Stop")

    def shows(self, advice):
        eventually(lambda: self.assessment()["advice"] == advice.lower())
        self.page.clock.fast_forward(4000)
        expect(self.advice).to_have_text(advice)

    def press(self, name, within="main"):
        self.page.locator(within).get_by_role("button", name=name).click()

    def confirm(self, name, token=TOKEN):
        self.page.get_by_label("Write token").fill(token)
        self.press(name, "dialog")


@pytest.fixture
def canary(browser, monitor, request):
    with tab(browser) as page:
        yield Canary(page, monitor, request.node.name)


def test_a_fault_is_triaged_and_that_is_undone_by_keyboard_whatever_the_browsers_clock(canary):
    page, keys, began = canary.page, canary.page.keyboard, time.time()
    canary.block()
    page.get_by_role("button", name="Triage Crash").press("Enter")
    keys.press("Space")
    for text in ("Known, see OPS-7", "Kim", TOKEN):
        keys.press("Tab")
        keys.type(text)
    keys.press("Enter")
    expect(page.locator(".receipt")).to_be_focused()
    canary.shows("Ship")
    keys.press("Tab")
    keys.press("Enter")
    expect(page.locator(".receipt")).to_contain_text("Crash is open again.")
    canary.shows("Stop")

    done, undone = canary.posted
    assert began < done.pop("time") < undone["time"] < time.time()
    said = {"status": "accepted", "message": "Known, see OPS-7", "by": "Kim", "source": "web-page"}
    assert done == {"type": "triage", "fault": "Crash", **canary.names, **said}

    page.reload()
    canary.press("Retire")
    expect(page.get_by_label("Your name")).to_have_value("Kim")
    expect(page.get_by_label("Write token")).to_have_count(0)
    assert TOKEN not in page.evaluate("JSON.stringify(localStorage) + document.cookie + location.href")
    keys.press("Escape")
    expect(page.get_by_role("button", name="Retire")).to_be_focused()
    assert len(canary.posted) == 2


def test_an_undone_ship_is_no_baseline_and_its_note_leaves_the_releases_own(canary):
    canary.send([event("release", 0, note="Half of the logs are sampled.")])
    canary.send(steady(3, 10_000, first=5), release="2.0")
    canary.press("Mark as shipped")
    canary.page.get_by_role("textbox", name="Note").fill("Went out at noon")
    canary.confirm("Mark as shipped")
    eventually(lambda: canary.assessment(release="2.0")["previous"])
    canary.press("Undo", ".receipt")
    eventually(lambda: canary.assessment(release="2.0")["previous"] is None)
    after = canary.assessment()
    assert (after["state"], after["note"]) == ("testing", "Half of the logs are sampled.")


def test_shipping_asks_first_if_the_advice_turns_while_the_form_is_open(canary):
    canary.press("Mark as shipped")
    canary.page.get_by_role("textbox", name="Note").fill("Looks fine")
    canary.block()
    expect(canary.page.locator("dialog")).to_contain_text(canary.assessment()["reason"])
    canary.confirm("Ship anyway")
    expect(canary.page.get_by_role("checkbox")).to_be_focused()
    assert canary.posted == []
    canary.page.get_by_role("checkbox").check()
    canary.press("Ship anyway", "dialog")
    expect(canary.page.locator(".receipt")).to_contain_text("is marked as shipped")
    assert [(one["state"], one["message"]) for one in canary.posted] == [("shipped", "Looks fine")]


def test_a_wrong_token_records_nothing_and_an_undone_retirement_is_shipped_again(canary):
    canary.send([event("release", 100, state="shipped")])
    canary.page.reload()
    expect(canary.page.get_by_role("button", name="Back to testing")).to_be_visible()
    canary.press("Retire")
    canary.confirm("Retire", token="wrong")
    expect(canary.page.locator("dialog")).to_contain_text("not accepted. Nothing was recorded.")
    assert canary.assessment()["state"] == "shipped"
    canary.confirm("Retire")
    eventually(lambda: canary.assessment()["state"] == "retired")
    canary.press("Undo", ".receipt")
    eventually(lambda: canary.assessment()["state"] == "shipped")


def test_the_history_tells_who_said_what_and_reopens_a_fault_that_left_the_list(canary):
    page, lines = canary.page, canary.page.locator(".changes .what")
    canary.block()
    canary.send([event("release", 0, state="shipped", time=time.time(), by=AWKWARD, message=AWKWARD)])
    eventually(lambda: canary.assessment()["state"] == "shipped")
    page.clock.fast_forward(4000)
    expect(page.locator(".changes li").first).to_contain_text("The advice then was Stop")
    assert page.locator(".changes .said p").first.text_content() == f"{AWKWARD}: {AWKWARD}"
    expect(page.locator(".since")).to_be_visible()

    canary.send([event("triage", 0, fault="Crash", status="invalid", time=time.time())])
    canary.shows("Ship")
    expect(lines).to_have_text(["Ship", "Invalid", "Shipped", "Stop", "Ship"])
    canary.press("Reopen Crash")
    canary.confirm("Reopen")
    canary.shows("Stop")
    expect(lines.nth(1)).to_have_text("Reopened")
    expect(page.get_by_role("button", name="Reopen")).to_have_count(0)


def test_a_decision_that_fails_or_is_overridden_says_so(canary):
    page = canary.page
    canary.send([event("release", 0, state="testing", time=time.time() + 3600)])
    page.route("**/events", lambda route: route.fulfill(status=503, json={"error": "disk full"}), times=1)
    canary.press("Retire")
    canary.confirm("Retire")
    expect(page.locator("dialog")).to_contain_text("503: disk full. This may not have been recorded")
    canary.press("Retire", "dialog")
    expect(page.locator(".receipt")).to_be_visible()
    page.clock.fast_forward(20_000)
    expect(page.locator(".receipt")).to_contain_text("is stored, but has not taken effect.")


def test_a_page_of_another_origin_can_neither_post_nor_frame_the_buttons(browser, monitor):
    with browser.new_context() as context:
        page = context.new_page()
        # To a browser, the same monitor under another name is another origin.
        page.goto(f"http://localhost:{monitor.port}/healthz")
        post = "([url, body]) => { fetch(url, {method: 'POST', mode: 'no-cors', body}) }"
        with page.expect_response("**/events") as posted:
            page.evaluate(
                post, [f"{monitor.url}/api/v1/events", json.dumps(event("release", 0, state="shipped"))]
            )
        assert posted.value.status == 403
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.evaluate(
                "(src) => document.body.append(Object.assign(document.createElement('iframe'), {src}))",
                monitor.url,
            )
