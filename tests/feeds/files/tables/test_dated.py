from datetime import UTC, datetime

import pytest

from monitor.assessment.offline import assess
from monitor.ledger.triage import STATUSES
from monitor.policy import Config
from tests.support.shared import shared_data

HEADER = (
    "Issue key,Issue Type,Priority,Status,Resolution,Created,Resolved,Affects Version/s,Affects Version/s\n"
)
JIRA = HEADER + (
    "A-1,Bug,Blocker,Resolved,Fixed,13/Mar/21 12:00,01/Dec/22 09:00,1.0,2.0\n"
    "A-2,Bug,Trivial,Open,,23/Mar/21 12:00,,1.0,\n"
    "A-3,Bug,Major,Resolved,Duplicate,30/Jun/21 10:00,01/Jul/21 10:00,1.0,\n"
    "A-4,Bug,Critical,Open,,01/Apr/21 10:00,,,\n"
    "A-5,Story,Major,Open,,01/May/21 10:00,,1.0,\n"
    "A-6,Bug,Major,Closed,Won't Fix,13/Jun/21 00:00,14/Jun/21 00:00,2.0,\n"
    "A-7,Bug,Major,Closed,Not A Bug,13/Jul/21 00:00,14/Jul/21 00:00,3.0,\n"
)


def at(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def statuses(reading):
    faults = reading.faults
    return {faults.keys[n]: STATUSES[status] for n, status in zip(faults.number, faults.status, strict=True)}


def test_each_version_is_a_release_that_ends_at_its_own_last_bug(load):
    readings = load(JIRA).readings
    assert {name: one.history.exposure for name, one in readings.items()} == {"1.0": 10.5, "2.0": 92}
    assert statuses(readings["1.0"]) == {"A-1": "fixed", "A-2": "open"}
    assert statuses(readings["2.0"]) == {"A-1": "fixed", "A-6": "accepted"}


def test_every_row_is_accounted_for(load):
    loaded = load(JIRA)
    assert (
        "7 rows: 3 in 2 releases, 1 with no version (strays), 1 left out as duplicates,"
        " 1 left out as invalid, 1 left out as other work than bugs"
    ) in loaded.notes
    assert [(stray.fault, stray.severity) for stray in loaded.of("stray")] == [("A-4", "critical")]
    assert all(one.unit == "days" and "calendar days" in one.note for one in loaded.of("release"))


def test_the_hadoop_export_is_accounted_for(load):
    loaded = load(shared_data("feeds/jira_hadoop_bugs.csv"))
    assert "2,503 rows" in loaded.notes
    assert "151 left out as duplicates" in loaded.notes
    assert "651 with no version (strays)" in loaded.notes
    assert "90 of those left out have no version either" in loaded.notes
    left_out = [one for one in loaded.of("triage") if one.status in ("duplicate", "invalid")]
    assert len(loaded.of("failure")) + len(loaded.of("stray")) + len(left_out) == 2503
    assert loaded.readings["3.4.0"].history.faults + sum(one.release == "3.4.0" for one in left_out) == 546


def test_an_abandoned_version_is_ready_only_if_the_user_says_that_it_was_in_use(load):
    def verdict(**options):
        return assess(load(JIRA, **options).events, Config({"mtbf": 10}))[0]["verdict"]

    assert (verdict(), verdict(end="2024-12-31")) == ("not_ready", "ready")


def test_the_end_never_hides_a_bug_or_lies_in_the_future(load):
    readings = load(JIRA, end="2021-03-31").readings
    assert {name: one.history.exposure for name, one in readings.items()} == {"1.0": 19, "2.0": 92}
    assert "--end: '2150-01-01' is in the future" in load(JIRA, end="2150-01-01").refusal


def test_a_later_export_overrules_an_earlier_one_in_any_order(load):
    earlier = HEADER + (
        "A-1,Bug,Major,Resolved,Fixed,13/Mar/21 12:00,14/Mar/21 09:00,1.0,\n"
        "A-2,Bug,Major,Open,,15/Mar/21 12:00,,1.0,\n"
        "A-3,Bug,Major,Open,,16/Mar/21 12:00,,1.0,\n"
    )
    later = HEADER + (
        "A-4,Bug,Major,Open,,23/Mar/21 00:00,,1.0,\n"
        "A-1,Bug,Major,Reopened,Fixed,13/Mar/21 12:00,,1.0,\n"
        "A-2,Bug,Major,Resolved,Duplicate,15/Mar/21 12:00,20/Mar/21 12:00,1.0,\n"
        "A-3,Bug,Major,Resolved,Fixed,16/Mar/21 12:00,20/Mar/21 12:00,1.0,\n"
    )
    for loaded in (load(earlier) + load(later), load(later) + load(earlier) + load(later)):
        reading = loaded.readings["1.0"]
        assert statuses(reading) == {"A-1": "open", "A-3": "fixed", "A-4": "open"}
        assert (reading.history.exposure, reading.faults.failures.sum()) == (10, 3)


def test_a_bug_that_was_fixed_on_its_first_day_is_fixed(load):
    reading = load("key,created,resolved\nA-1,2021-03-13,2021-03-13\n").readings["data"]
    assert statuses(reading) == {"A-1": "fixed"}


def test_rows_without_a_version_get_one_only_from_the_user(load):
    content = "key,created,version\nA-1,2021-03-13,\n"
    assert "--release" in load(content).refusal
    assert load(content, release="5").readings.keys() == {"5"}
    assert load('key,created,version\nA-1,2021-03-13,"1, 2"\n').readings.keys() == {"1", "2"}


@pytest.mark.parametrize(
    "text",
    [
        "30/Sep/21 17:20",
        "30/SEP/2021 5:20 PM",
        "2021-09-30T19:20:00+02:00",
        "2021-09-30T10:20:00.000-0700",
        "2021-09-30 17:20:00 UTC",
        "2021/9/30 17:20",
        "30.09.2021 17:20",
        "9/30/21 5:20\u202fpm",
        "September 30th, 2021 at 5:20 p.m.",
        "Thu, 30 Sep 2021 18:20:00 +0100",
        "Thu Sep 30 17:20:00 GMT 2021",
        "30. September 2021 17:20",
        "2021年9月30日 17:20",
        "20210930T172000Z",
        "1633022400",
        "1633022400000",
        "44469.7222222",
    ],
)
def test_a_time_is_read_in_each_spelling(load, text):
    assert load(f'key,created\nA-1,"{text}"\n').of("failure")[0].time == at(2021, 9, 30, 17, 20)


def test_a_date_and_a_time_may_stand_in_two_columns(load):
    assert load("date,time\n2021-09-30,17:20\n").of("failure")[0].time == at(2021, 9, 30, 17, 20)


def test_day_and_month_are_settled_by_another_date_or_a_flag_and_never_guessed(load):
    content = "date\n03/04/2021\n"
    assert "row 2, column 'date': '03/04/2021' is ambiguous" in load(content).refusal
    assert "--day-first or --month-first" in load(content).refusal
    assert load(content, day_first=False).of("failure")[0].start == at(2021, 3, 4)
    assert load(content + "25/04/2021\n").of("failure")[0].start == at(2021, 4, 3)
    assert "row 4" in load(content + "25/04/2021\n04/26/2021\n").refusal


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("key,created\nA-1,2021-02-30\n", "is not a date"),
        ("key,created\nA-1,2021-02-03 10:00 PST\n", "is not a date"),
        ("key,created\nA-1,\nA-2,2021-02-03\n", "row 2, column 'created': the date is missing"),
        ("key,created\nA-1,2150-01-01\n", "in the future"),
        ("key,created\n1.34E+07,2021-02-03\n", "rounded the ids"),
        ("date,Fehler\n2021-02-03,7\n", "--column count=Fehler"),
        (f"key,created,version\nA-1,2021-02-03,{'x' * 300}\n", "limit of 256"),
    ],
)
def test_a_bad_row_refuses_the_table(load, content, said):
    assert said in load(content).refusal


@pytest.mark.parametrize(
    ("content", "shape"),
    [
        ("date,failures\n2021-03-04,1\n2021-03-01,4\n2021-03-02,0\n", (4, [], [(0, 1, 4), (3, 4, 1)])),
        (
            "week,total failures\n2021-03-01,4\n2021-03-08,4\n2021-03-15,5\n",
            (21, [], [(0, 7, 4), (14, 21, 1)]),
        ),
        ("month,bugs\n2021-01,4\n2021-02,1\n", (59, [], [(0, 31, 4), (31, 59, 1)])),
        ("date\n2021-03-01\n2021-03-01\n2021-03-03\n", (3, [], [(0, 1, 2), (2, 3, 1)])),
    ],
)
def test_counts_by_date_cover_their_period(load, content, shape):
    assert load(content).shape == shape


def test_a_day_whose_count_has_grown_adds_only_its_growth(load):
    exports = ("date,failures\n2021-03-01,2\n", "date,failures\n2021-03-01,5\n2021-03-02,1\n")
    first, second = (load(export, for_monitor=True) for export in exports)
    assert (first + second).shape == (2, [], [(0, 1, 5), (1, 2, 1)])


def test_a_fingerprint_tells_repeats_from_new_faults(load):
    loaded = load("timestamp,fingerprint\n2021-03-01 10:00,a\n2021-03-01 10:00,a\n2021-03-02 10:00,b\n")
    assert loaded.readings["data"].faults.failures.tolist() == [2, 1]
