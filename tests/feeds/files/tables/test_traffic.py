"""Usage tables of analytics tools: a row for each version and day."""

from collections import Counter

import pytest

ROWS = ["1.9,20210301,900,9", "1.10,20210301,100,0", "1.9,20210302,500,4", "1.10,20210302,600,2"]
TOTALS = {"1.9": (1400, 13), "1.10": (700, 2)}


def table(header="Version,Date,Sessions,Crashes", rows=ROWS):
    return "\n".join([header, *rows])


def totals(loaded):
    assert loaded.diagnostics.problems == []
    return {name: (one.history.exposure, one.history.faults) for name, one in loaded.readings.items()}


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("version,date,sessions,crashes", "sessions"),
        ("App version,Day,Total sessions,Crashed sessions", "sessions"),
        ("app_version,event_date,session_count,crash_count", "sessions"),
        ("appVersion,date,activeUsers,Daily Crashes", "users"),
        ("Release,Date,Requests,Failed requests", "requests"),
    ],
)
def test_it_needs_no_flags(load, header, unit):
    loaded = load(table(header))
    assert totals(loaded) == TOTALS
    assert {one.unit for one in loaded.of("release")} == {unit}


def test_other_figures_beside_sessions_and_crashes_are_ignored(load):
    header = "Version,Date,Sessions,Crashes,Active users,Engaged sessions,Crash-free sessions,Crashed users"
    assert totals(load(table(header, [f"{row},70,60,99.1%,1" for row in ROWS]))) == TOTALS


def test_comments_a_grand_total_and_a_row_for_each_platform(load):
    rows = [",,,4200,30,Grand total", *(f"{system},{row}" for row in ROWS for system in ("iOS", "Android"))]
    content = "# ------\n# Shop\n# 20210301-20210302\n# ------\n\n" + table(
        "OS,App version,Date,Sessions,Crashes", rows
    )
    assert totals(load(content)) == {"1.9": (2800, 26), "1.10": (1400, 4)}


@pytest.mark.parametrize("days", [6, 25])
def test_the_rising_sessions_of_a_rollout_are_no_running_total(load, days):
    loaded = load(table(rows=[f"2.0,202103{day:02},{day * 100},1" for day in range(1, days + 1)]))
    assert totals(loaded) == {"2.0": (50 * days * (days + 1), days)}
    assert "if the figures are cumulative, give --column time=Sessions --column total=Crashes" in loaded.notes


def test_a_version_that_is_seen_on_few_days_still_has_rows_of_one_day(load):
    loaded = load(table(rows=[*ROWS, "1.2,20210301,5,0", "1.2,20210311,5,0"]))
    assert {one.time - one.start for one in loaded.of("exposure")} == {86_400}


@pytest.mark.parametrize("version", ["(not set)", ""])
def test_crashes_of_no_known_version_are_strays_and_its_sessions_are_no_exposure(load, version):
    loaded = load(table(rows=[*ROWS, f"{version},20210302,5000,3"]))
    assert totals(loaded) == TOTALS
    assert Counter({one.product: one.count for one in loaded.of("stray")}) == {"data": 3}


def test_a_later_export_adds_only_what_is_new(load):
    earlier = load(table(rows=[*ROWS[:2], "1.9,20210302,200,1"]), for_monitor=True)
    assert totals(earlier + load(table(), for_monitor=True)) == TOTALS


def test_a_table_that_went_through_a_spreadsheet(load):
    formatted = ['1.9,20210301.0,"9,000",9', '1.9,2.0210302E+07,500,"1,004"']
    assert totals(load(table(rows=formatted))) == {"1.9": (9500, 1013)}
    german = table().replace(",", ";").replace(".", ",")
    assert totals(load(german)) == TOTALS
