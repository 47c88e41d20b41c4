"""The sheets that a test manager keeps: a row a day, or a row a defect."""

from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.assessment.offline import assess
from monitor.policy import Config
from tests.support.workbook import workbook

HEADER = "Date,Hours tested,Defects found\n"
ROWS = ["2021-03-01,8,4\n", "2021-03-02,6,0\n", "2021-03-04,7,1\n"]
DAILY = HEADER + "".join(ROWS)
SHAPE = (21, [], [(0, 8, 4), (14, 21, 1)])
LOG = [
    ["Defect ID", "Date found", "Severity", "Status"],
    ["D-1", date(2021, 3, 1), "Critical", "Closed"],
    ["D-2", date(2021, 3, 4), "Low", "Open"],
]
EFFORT = [["Date", "Hours tested"], [date(2021, 3, 1), 8], [date(2021, 3, 2), 6], [date(2021, 3, 4), 7]]


def judged(loaded, **policy):
    assert loaded.diagnostics.problems == []
    (one,) = assess(loaded.events, Config({"models": ["exponential"]} | policy))
    return one


def blocking(loaded):
    return sum(fault["blocking"] for fault in judged(loaded, mtbf=1)["top_faults"])


def at(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Hours tested", "hours"),
        ("Hours", "hours"),
        ("Effort (h)", "hours"),
        ("Manual QA man-hours", "hours"),
        ("Teststunden", "hours"),
        ("Test time [min]", "minutes"),
        ("TestCasesRun", "test cases"),
        ("No. of tests executed", "tests"),
        ("Sessions", "sessions"),
        ("Effort", "units"),
    ],
)
def test_use_is_the_exposure_and_the_dates_stay(load, header, unit):
    loaded = load(DAILY.replace("Hours tested", header))
    assert loaded.shape == SHAPE
    assert [(one.unit, one.time) for one in loaded.of("release")] == [(unit, at(2021, 3, 5))]


def test_days_without_testing_do_not_make_a_release_ready(load):
    days = [date(2021, 3, 1) + timedelta(n) for n in range(80)]
    content = HEADER + "".join(f"{day},{16 * (n < 15)},{4 * (n < 15)}\n" for n, day in enumerate(days))
    assert judged(load(content), mtbf=3.5)["verdict"] == "not_ready"
    assert judged(load(content, columns={"interval": ""}), mtbf=3.5)["verdict"] == "ready"


def test_the_forecast_is_a_date_after_the_last_row(load):
    counts = [9, 7, 6, 4, 3, 2, 2, 1, 0, 1, 0, 0]
    content = HEADER + "".join(f"2021-03-{day:02},8,{count}\n" for day, count in enumerate(counts, 1))
    assert (
        at(2021, 3, 13) < judged(load(content), mtbf=10)["ready_forecast"]["time"]["median"] < at(2022, 1, 1)
    )


@pytest.mark.parametrize(
    "header", ["Planned hours", "Tests passed", "Hours to fix", "Tests run %", "Total test cases", "Testers"]
)
def test_plans_outcomes_and_repair_are_not_use(load, header):
    loaded = load(DAILY.replace("Hours tested", header))
    assert (loaded.history.exposure, loaded.of("release")[0].unit) == (4, "days")
    assert f"ignored {header!r}" in loaded.notes


def test_a_column_that_may_be_use_is_asked_about(load):
    assert "give --column interval=Widgets" in load(DAILY.replace("Hours tested", "Widgets")).notes
    both = "Date,Hours,Tests run,Bugs\n2021-03-01,8,50,4\n"
    assert "'Hours' and 'Tests run' could both be the exposure" in load(both).refusal
    named = load(both, columns={"interval": "Tests run"})
    assert (named.history.exposure, named.of("failure")[0].start) == (50, at(2021, 3, 1))


@pytest.mark.parametrize("hours", [(8, 14, 21, 30), (8, 14, "", 21, 30)])
def test_a_running_total_of_hours_is_never_added_up(load, hours):
    content = HEADER + "".join(f"2021-03-0{day},{value},1\n" for day, value in enumerate(hours, 1))
    assert "ambiguous" in load(content).refusal
    assert load(content.replace("Hours tested", "Hours to date")).history.exposure == 30


def test_durations_are_hours(load):
    rows = [["Date", "Effort", "Bugs"], [date(2021, 3, 1), timedelta(hours=30.5), 1]]
    for loaded in (load(workbook(A=rows)), load("Date,Effort,Bugs\n2021-03-01,30:30,1\n")):
        assert (loaded.history.exposure, loaded.of("release")[0].unit) == (30.5, "hours")


@pytest.mark.parametrize(
    ("content", "units"),
    [("week,bugs\n1,2\n", ["weeks"]), ("Interval (min)\n5\n", ["minutes"]), ("IF\n5\n", [])],
)
def test_a_table_without_dates_gives_the_unit_that_its_header_names(load, content, units):
    assert [one.unit for one in load(content).of("release")] == units


@pytest.mark.parametrize("columns", [{}, {"interval": "Hours tested"}, {"date": "1", "count": "3"}])
@pytest.mark.parametrize("order", [(2, 1, 0), (1, 2, 0)])
def test_rows_are_put_in_the_order_of_their_dates(load, columns, order):
    assert load(HEADER + "".join(ROWS[n] for n in order), columns=columns).shape == SHAPE


@pytest.mark.parametrize(
    "rows",
    [
        "3,7,1\n2,6,0\n1,8,4",
        "W2,6,0\nW4,0,0\nW1,8,4\nW3,7,1",
        "Mar,7,1\nFeb,6,0\nJan,8,4",
        "51,8,4\n52,6,0\n1,7,1\n2,0,0",
        "2,0,0\n1,7,1\n52,6,0\n51,8,4",
    ],
)
def test_rows_are_put_in_the_order_of_their_periods(load, rows):
    assert load(f"Week,Hours tested,Bugs\n{rows}\n").shape == SHAPE


def test_times_between_failures_stay_exact_and_follow_their_dates(load):
    assert load("date,IF\n2021-03-02,9\n2021-03-02,5\n2021-03-01,2\n").shape == (16, [2, 7, 16], [])


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 3)), min_size=2, max_size=9), st.data())
def test_a_longer_sheet_in_any_order_counts_nothing_twice(load, days, data):
    rows = [f"2021-03-0{day},{hours},{count}\n" for day, (hours, count) in enumerate(days, 1)]
    shorter = rows[: data.draw(st.integers(1, len(rows)))]
    first, second = (
        load(
            HEADER + "".join(data.draw(st.permutations(export))), columns={"interval": "2"}, for_monitor=True
        )
        for export in data.draw(st.permutations([shorter, rows]))
    )
    history = (first + second).history
    assert (history.exposure, history.faults) == pytest.approx(tuple(map(sum, zip(*days, strict=True))))


@pytest.mark.parametrize(
    "content",
    [
        DAILY.replace(",0\n", ",\n"),
        DAILY + "2021-03-03,-,-\n",
        DAILY + "2021-03-05,8,\n2021-03-06,,\n2150-01-01,,\n",
        DAILY + "2150-01-01,8,0\n",
        HEADER + "2021-03-05,8,\n" + "".join(ROWS[::-1]),
        HEADER + ROWS[0] + ROWS[1] + "Week 9 total,14,4\n" + ROWS[2] + "Subtotal,7,1\nGrand total:,21,5\n",
        HEADER + "Total,21,5\n" + "".join(ROWS),
        DAILY + "Razem,21,5\n",
        DAILY + ",21,5\n",
        "Date,Tester,Hours,Bugs\n2021-03-01,A,5,4\n2021-03-01,B,3,\n2021-03-02,A,6,0\n2021-03-04,B,7,1\n",
        "Date,Hours,High,Low,Total faults\n2021-03-01,8,1,3,4\n2021-03-02,6,,,0\n2021-03-04,7,1,0,1\n",
    ],
    ids=range(11),
)
def test_a_sheet_kept_another_way_gives_the_same_history(load, content):
    assert load(content).shape == SHAPE


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (DAILY + "Razem,21,6\n", "'Razem' is not a date"),
        (DAILY + ",,5\n", "the date is missing"),
        (DAILY + "Total,30,9\n", "row 5: this total has more faults"),
        ("Date,Errors,Crashes,Total\n2021-03-01,1,3,4\n", "could both be the count"),
        ("Date,Fehler,Status\n2021-03-01,7,Done\n", "--column count=Fehler"),
        (DAILY + "2150-01-01,8,1\n", "in the future"),
        ("Date,Hours,Bugs\n2021-03-01,0,1\n", "adds up to 0"),
        ("Date,Hours tested\n2021-03-01,7.5\n", "has use ('Hours tested') and no faults"),
        ("Date,UI,API,All\n2021-03-01,1,3,4\n2021-03-02,5,2,7\n", "--column count=All"),
        (
            "Date,Critical,Major\n2021-03-01,2,3\n2021-03-02,5,2\n",
            "count=NAME for the one that counts them all",
        ),
        ("Date,Fehler\n2021-03-01,7\n2021-03-02,\n", "--column count=Fehler"),
        ("Day,Hours,Bugs\n1,8,1\n2,7,1\n1,8,1\n2,6,1\n", "--column period="),
    ],
)
def test_a_doubtful_sheet_names_the_cause(load, content, said):
    assert said in load(content).refusal


@pytest.mark.parametrize(
    ("rows", "first", "last"),
    [
        ("Week ending,Bugs\n2021-03-05,2\n2021-03-19,1", (2, 27), (3, 20)),
        ("W/C,Bugs\n2021-03-01,2\n2021-03-08,1", (3, 1), (3, 15)),
        ("Month ending,Bugs\n2021-02-28,2\n2021-03-31,1", (2, 1), (4, 1)),
    ],
)
def test_a_date_ends_its_period_where_the_header_says_so(load, rows, first, last):
    (exposure,) = load(rows + "\n").of("exposure")
    assert (exposure.start, exposure.time) == (at(2021, *first), at(2021, *last))


@pytest.mark.parametrize(
    ("priority", "severity", "blocks"),
    [
        ("Medium", "Critical", 1),
        ("Blocker", "Low", 1),
        ("", "1", 1),
        ("", "0", 1),
        ("", "1 - High", 1),
        ("P1", "", 1),
        ("", "1 - Low", 0),
        ("P2", "2", 0),
        ("10", "Major", 0),
    ],
)
def test_the_graver_of_priority_and_severity_holds(load, priority, severity, blocks):
    assert blocking(load(f"ID,Date,Priority,Severity\nA,2021-03-01,{priority},{severity}\n")) == blocks


def test_p1_is_not_the_gravest_beside_p0(load):
    assert blocking(load("ID,Date,Priority\nA,2021-03-01,P0\nB,2021-03-01,P1\n")) == 1


@pytest.mark.parametrize(("header", "when"), [("Date", "2021-03-01"), ("IF", "5")])
def test_a_status_needs_no_key(load, header, when):
    rows = [f"{when},Critical,{status}\n" for status in ("Duplicate", "Closed", "Open", "Closed")]
    loaded = load(f"{header},Severity,Status\n" + "".join(rows))
    assert (loaded.history.faults, blocking(loaded)) == (3, 1)


def test_a_row_without_a_key_that_turns_out_a_duplicate_leaves_the_others_as_they_are(load):
    earlier = "Date,Severity,Status\n2021-03-01,Low,Open\n2021-03-01,Critical,Open\n"
    both = load(earlier) + load(earlier.replace("Low,Open", "Low,Duplicate") + "2021-03-02,Low,Open\n")
    assert (both.history.faults, blocking(both)) == (2, 1)


def test_an_id_and_a_status_do_not_make_counts_a_list_of_defects(load):
    assert load("ID,Date,Defects,Status\n1,2021-03-01,3,Done\n").history.faults == 3


def test_the_hours_in_a_list_of_defects_are_not_use(load):
    loaded = load("Bug ID,Date,Summary,Hours\nA,2021-03-01,Total is wrong,30\n")
    assert (loaded.history.exposure, loaded.history.faults, "ignored 'Hours'" in loaded.notes) == (1, 1, True)


@pytest.mark.parametrize("columns", [{}, {"interval": "Hours tested"}])
def test_a_sheet_of_effort_gives_the_exposure_of_the_defects_beside_it(load, columns):
    loaded = load(workbook(Effort=EFFORT, Defects=LOG), release="3.2", columns=columns)
    assert loaded.readings.keys() == {"3.2"}
    assert (loaded.shape, blocking(loaded)) == ((21, [], [(0, 8, 1), (14, 21, 1)]), 0)


def test_defects_are_not_judged_on_effort_that_is_unreadable_or_shared(load):
    versions = [[*row, version] for row, version in zip(LOG, ("Version", "a", "b"), strict=True)]
    assert "how much use 'a', 'b' had" in load(workbook(Effort=EFFORT, Defects=versions)).refusal
    loaded = load(workbook(Effort=[*EFFORT, [date(2021, 3, 5), "lots"]], Defects=LOG))
    assert (loaded.events, loaded.diagnostics.problem_count) == ([], 2)


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "2021-03-01,8,4\n2021-03-02,,2\n2021-03-03,,0\n",
        "Day,Hours,Cumulative defects\n1,8,4\n2,-,6\n3,,6\n",
    ],
)
def test_faults_on_a_row_without_hours_are_pointed_out(load, content):
    assert "is empty beside the faults of row 3, and was read as 0" in load(content).notes
