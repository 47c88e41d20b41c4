import json
import re

import pytest
from playwright.sync_api import expect

from monitor.publish.report import html_report
from tests.support.browser import AWKWARD, tab
from tests.support.events import failure, steady
from tests.support.monitor import relmon


def analyzed(source, *flags):
    """The address of the report on a file, and the assessments."""
    report = source.with_name("report.html")
    run = relmon("analyze", source, "--json", "--html", report, *flags)
    assert report.exists(), run.stderr
    return report.as_uri(), json.loads(run.stdout)["releases"]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    events = [
        *steady(3, 10_000),
        *steady(3, 100, product=AWKWARD),
        failure(30, AWKWARD, product=AWKWARD, message=AWKWARD, severity="critical"),
        failure(0, product="other", time="the <b>other</b> day"),
    ]
    source = tmp_path_factory.mktemp("report") / "events <&>.jsonl"
    source.write_text("\n".join(map(json.dumps, events)))
    return analyzed(source, "--mtbf", 100)


def test_verdicts_reasons_policy_and_extent_are_readable_without_javascript(browser, fleet):
    address, releases = fleet
    with tab(browser, java_script_enabled=False) as page:
        page.goto(address)
        expect(page.locator(".verdict")).to_have_text(["Stop: not ready", "Ship: ready"])
        expect(page.locator(".reason")).to_have_text([one["reason"] for one in releases])
        expect(page.locator("article").first).to_contain_text(AWKWARD)
        expect(page.locator("article").last).to_contain_text("30,000 units, from 2026-03-02 10:00 UTC")
        expect(page.locator("article").last).to_contain_text("mtbf = 100")
        expect(page.locator("footer")).to_contain_text("events <&>.jsonl")
        expect(page.locator("main img")).to_have_count(0)


def test_it_is_the_page_without_a_network_under_a_warning_of_what_was_left_out(browser, fleet):
    address, releases = fleet
    with tab(browser) as page:
        asked = []
        page.on("request", lambda sent: asked.append(sent.url))
        page.goto(address)
        expect(page.locator("td.verdict")).to_have_text(["Stop", "Ship"])
        page.locator("td.release a").first.click()
        expect(page.locator(".reason")).to_have_text(releases[0]["reason"])
        expect(page.locator(".plot:has(.js-line)").first).to_be_visible()
        expect(page.locator(".plot[data-key=rates] .js-line")).to_have_count(1)
        assert page.locator(".faults code").text_content() == AWKWARD
        expect(page.locator("#problems")).to_be_in_viewport()
        expect(page.locator("#problems li")).to_contain_text("line 8")
        expect(page.get_by_text("confidence", exact=True)).to_be_visible()
        expect(page.locator("main img, .command, .actions, .fault .title button")).to_have_count(0)
        assert {url for url in asked if not url.startswith("data:")} == {address}


def test_one_table_without_dates_opens_on_its_release_and_prints_in_full(browser, tmp_path):
    source = tmp_path / "bench.csv"
    source.write_text("interval\n" + "\n".join(str(round(1.2**n)) for n in range(30)))
    address, (release,) = analyzed(source, "--mtbf", 500)
    with tab(browser) as page:
        page.goto(address)
        expect(page.locator("h1")).to_have_text("bench")
        expect(page.locator(".plot:has(.js-line)")).to_have_count(3)
        expect(page.locator("#problems")).to_have_count(0)
        page.evaluate("addEventListener('beforeprint', () => (window.printed = document.body.innerText))")
        page.pdf()
        printed = page.evaluate("printed")
        assert all(rule["title"] in printed for rule in release["rules"].values())
        assert not re.search(r"\b(null|undefined|NaN|Infinity|1970|Last seen)\b", printed)
        expect(page.get_by_role("region", name="Stopping rules")).to_be_hidden()


def test_a_sheet_of_counts_shows_its_ready_point_and_no_made_up_names(browser, tmp_path):
    source, counts = tmp_path / "daily.csv", [9, 7, 6, 4, 3, 2, 2, 1, 0, 1, 0, 0]
    rows = (f"2021-03-{day:02},8,{count}" for day, count in enumerate(counts, 1))
    source.write_text("Date,Hours tested,Defects found\n" + "\n".join(rows))
    address, _ = analyzed(source, "--mtbf", 10)
    with tab(browser) as page:
        page.goto(address)
        expect(page.locator(".legend").first).to_contain_text("Forecast ready")
        expect(page.locator(".faults")).to_contain_text("35 open faults. None blocks")
        expect(page.locator(".faults code")).to_have_count(0)


def test_a_report_on_nothing_says_so_and_lists_every_problem():
    problems = [f"row {n} is bad" for n in range(12)]
    text = html_report([], ["caf\udce9.csv"], [], problems).encode().decode()
    assert "No release was found" in text
    assert all(problem in text for problem in problems)
