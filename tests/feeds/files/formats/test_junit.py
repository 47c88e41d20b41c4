import pytest

from monitor.assessment.offline import assess
from monitor.policy import Config
from tests.support.shared import shared_data

FAILING = '<testcase classname="cart" name="total"><failure>Größe \x1b[31mKeyError</failure></testcase>'
PASSING = '<testcase classname="cart" name="empty"/>'


def suite(cases, day=1, extra=""):
    return f'<testsuite name="s" timestamp="2021-03-{day:02}T10:00:00" {extra}>{cases}</testsuite>'


def totals(loaded):
    (reading,) = loaded.readings.values()
    return reading.history.exposure, reading.history.faults, reading.faults.failures.sum()


@pytest.mark.parametrize(
    ("name", "runs"), [("bare_testsuite", 2), ("nested_suites", 2), ("pytest_failure", 1)]
)
def test_real_reports_give_a_run_for_each_executed_case(load, name, runs):
    loaded = load(shared_data(f"feeds/junit_{name}.xml"))
    assert totals(loaded) == (runs, 1, 1)
    assert loaded.of("release")[0].unit == "test_runs"


def test_distinct_runs_add_up_and_one_sent_again_does_not(load):
    monday, tuesday = suite(FAILING + PASSING), suite(FAILING + PASSING, day=2)
    merged = f"<testsuites>{monday}{tuesday}</testsuites>"
    assert totals(load(monday) + load(monday)) == (2, 1, 1)
    assert totals(load(monday) + load(tuesday) + load(merged)) == (4, 1, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252", "gb18030"])
def test_the_failing_test_is_the_fingerprint_in_any_encoding(load, encoding):
    content = f'\n<?xml version="1.0" encoding="{encoding}"?>{suite(FAILING)}'.encode(encoding)
    (failure,) = load(content).of("failure")
    assert (failure.fault, failure.message) == ("cart.total", "Größe KeyError")


@pytest.mark.parametrize(
    ("cases", "extra", "expected"),
    [
        ('<testcase name="a"><error/></testcase>', "", (2, 1, 1)),
        ('<testcase name="a"><flakyFailure/></testcase>', "", (2, 1, 1)),
        ('<testcase name="a"><skipped/><error/></testcase>', "", (2, 1, 1)),
        ('<testcase name="a" status="notrun"/><testcase name="b"><skipped/></testcase>', "", (1, 0, 0)),
        ('<error message="crashed in set-up"/>', "", (1, 1, 1)),
        ("", 'errors="1"', (1, 1, 1)),
    ],
)
def test_no_kind_of_failure_is_lost_and_no_skipped_test_is_exposure(load, cases, extra, expected):
    assert totals(load(suite(PASSING + cases, extra=extra))) == expected


def test_the_order_of_suites_in_one_run_is_not_taken_for_growth(load):
    broken = "".join(f'<testcase name="t{n}"><failure/></testcase>' for n in range(40))
    later = suite(PASSING * 2000).replace("10:00:00", "10:01:00")
    events = load(f"<testsuites>{suite(broken)}{later}</testsuites>").events
    assert assess(events, Config({"mtbf": 100}))[0]["verdict"] == "not_ready"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (suite(PASSING + "\n" + FAILING)[:-9], "line 2: not well-formed XML"),
        ("<html></html>", "root is 'html'"),
        ("<testsuite>" * 200, "nested too deeply"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><testsuite/>', "entities"),
        (suite(""), "no test was run"),
    ],
)
def test_a_bad_report_gives_no_events(load, content, said):
    assert said in load(content).refusal
