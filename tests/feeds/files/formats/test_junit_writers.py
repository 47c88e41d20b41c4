"""JUnit XML as each tool writes it. The shapes were recorded from the tools that the tests name."""

import os
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.feeds.files.io.input_file import HEAD

FAILURE = '<failure message="wrong"/>'


def suite(name, *cases, extra='timestamp="2021-03-01T10:00:00"'):
    return f'<testsuite name="{name}" {extra}>{"".join(cases)}</testsuite>'


def case(class_name, name, body="", extra=""):
    return f'<testcase classname="{class_name}" name="{name}" {extra}>{body}</testcase>'


def report(*suites):
    return f"<testsuites>{''.join(suites)}</testsuites>"


def not_run(name, cause):
    return case(name, name, f'<skipped message="{cause}"/>', 'status="notrun"')


def test_a_test_that_ctest_could_not_start_has_failed(load):
    """CTest 3.25 lists the first four under "tests FAILED"."""
    loaded = load(
        suite(
            "Linux-c++",
            not_run("binary", "Unable to find executable"),
            not_run("file", "Required Files Missing"),
            not_run("fixture", "Fixture dependency failed"),
            not_run("folder", "Failed to change working directory"),
            not_run("code", "SKIP_RETURN_CODE=1"),
            not_run("text", "SKIP_REGULAR_EXPRESSION_MATCHED"),
            case("off", "off", extra='status="disabled"'),
            case("GoogleTest", "DISABLED_slow", extra='status="notrun" result="suppressed"'),
        )
    )
    assert loaded.faults == ["binary.binary", "file.file", "fixture.fixture", "folder.folder"]
    assert "4 skipped" in loaded.notes
    assert "4 tests could not be started" in loaded.notes


def test_pytest_itself(load, tmp_path):
    (tmp_path / "test.py").write_text(
        "import pytest\n"
        "@pytest.mark.parametrize('path', ['a', 'a/b'])\n"
        "def test_path(path): assert not print('\\0')\n"
        "def test_broken(): raise ValueError('\\0')\n"
        "@pytest.mark.xfail\n"
        "def test_known(): assert False\n"
    )
    command = [sys.executable, "-m", "pytest", "test.py", "--junitxml=out.xml"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})
    loaded = load(tmp_path / "out.xml")
    assert (loaded.faults, loaded.exposure) == (["test.test_broken"], 3)


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.dictionaries(st.sampled_from(["cart", "invoice", "search"]), st.booleans(), min_size=1))
def test_a_node_test_has_one_name_whatever_else_ran_or_failed(load, failing):
    suites = [suite(name, case("test", "saves", FAILURE if fails else "")) for name, fails in failing.items()]
    assert load(report(*suites)).faults == [f"{name}.saves" for name, fails in failing.items() if fails]


@pytest.mark.parametrize(
    ("content", "faults"),
    [
        (suite("cart", suite("coupon", case("test", "adds", FAILURE))), ["cart.coupon.adds"]),
        (case("test", "adds", FAILURE) * 2, ["test.adds", "test.adds #2"]),
        (case("test", "adds", FAILURE, 'file="/ci/7/cart.test.js"'), ["test.adds (cart.test.js)"]),
        (suite("a", case("Form", "saves", FAILURE)) + suite("b", case("Form", "saves")), ["Form.saves (a)"]),
        (
            suite("s", case("a.B", "c", extra='file="/ci/7/web/t.py"'))
            + suite("s", case("a.B", "c", FAILURE, 'file="/ci/7/worker/t.py"')),
            ["a.B.c (worker/t.py)"],
        ),
    ],
)
def test_namesakes_are_told_apart(load, content, faults):
    assert load(report(content)).faults == faults


@pytest.mark.parametrize(
    ("content", "faults"),
    [
        (suite("smoke", case("a.B", "c", FAILURE)) + suite("all", case("a.B", "c", FAILURE)), ["a.B.c"] * 2),
        (suite("s", case("B", "c", FAILURE, 'file="b.py"') * 2), ["B.c"] * 2),
        (suite("shop/test", case("test", "TestCart", FAILURE)), ["test.TestCart"]),
        (case("test", "adds", FAILURE), ["test.adds"]),
    ],
)
def test_a_name_that_says_enough_stays(load, content, faults):
    assert load(report(content)).faults == faults


def test_a_report_keeps_the_ids_under_which_the_first_release_sent_it(load):
    content = suite("s", case("p", "TestA", FAILURE, 'time="1"'), case("p", "TestA/b", FAILURE))
    assert [one.id for one in load(content).events if one.id] == [
        "ffadf10d6f7cad30-1-2",
        "ffadf10d6f7cad30-1",
    ]


@pytest.mark.parametrize(
    ("content", "faults", "runs"),
    [
        (
            suite("api", extra='tests="50" failures="2" errors="1" skipped="10"'),
            ["api", "api #2", "api #3"],
            40,
        ),
        (suite("api", extra='tests="50" failures="0"'), [], 50),
        (suite("api", case("a", "b", FAILURE), extra='tests="50" failures="2"'), ["a.b", "api"], 1),
        (suite("all", suite("api", extra='tests="5" errors="1"'), extra='tests="5" errors="1"'), ["api"], 5),
        (suite("s", case("a", "b", f"{FAILURE}<error/>"), extra='failures="1" errors="1"'), ["a.b"], 1),
    ],
)
def test_failures_that_are_only_counted_count_once(load, content, faults, runs):
    loaded = load(content)
    assert (loaded.faults, loaded.exposure) == (faults, runs)


def test_a_huge_count_gives_few_events_and_loses_none(load):
    failures = load(suite("api", extra='failures="900000000"')).of("failure")
    assert (len(failures), sum(one.count for one in failures)) == (1000, 900_000_000)


@pytest.mark.parametrize("frame", ["{}", "=== RUN   TestA&#xA;{}--- FAIL: TestA (0.00s)&#xA;"])
def test_a_go_parent_is_a_fault_only_if_it_failed_by_itself(load, frame):
    """As go-junit-report 2.1 and gotestsum 1.13 write it."""
    outputs = {"TestA": "", "TestA/b": "", "TestA/b/c": "a_test.go:3: no", "TestAB": ""}
    outputs |= {"TestOwn": "a_test.go:9: no", "TestOwn/b": "a_test.go:8: no"}
    cases = [
        case("shop", name, f'<failure message="Failed">{frame.format(output)}</failure>')
        for name, output in outputs.items()
    ]
    loaded = load(suite("shop", *cases, case("other", "TestA", FAILURE), extra='failures="7"'))
    assert loaded.faults == ["shop.TestA/b/c", "shop.TestAB", "shop.TestOwn", "shop.TestOwn/b", "other.TestA"]
    assert "left out 2 parents" in loaded.notes


def test_a_slash_makes_no_parent_outside_go(load):
    content = suite("s", case("api", "GET /a", FAILURE), case("api", "GET /a/b", FAILURE))
    assert len(load(content).faults) == 2


def test_a_todo_test_of_node_is_neither_failure_nor_exposure(load):
    todo = case("test", "pdf", f'<skipped type="todo" message="true"/>{FAILURE}')
    loaded = load(report(suite("s", todo, case("test", "adds"), extra='failures="1"'), "<!-- fail 0 -->"))
    assert (loaded.faults, loaded.exposure) == ([], 1)
    assert "1 todo" in loaded.notes


def test_a_failure_that_node_gives_only_in_a_comment_is_not_lost(load):
    """Node 20 writes so a test that throws after its subtests have passed."""
    content = report(suite("parent", case("test", "child"), extra='failures="0"'), "<!-- fail 1 -->")
    assert load(content).faults == ["test with subtests"]


@pytest.mark.parametrize(
    "stamp",
    [
        "2021-03-01T11:00:00 CET",
        "2021-03-01T02:00:00PST",
        "2021-03-01T10:00:00 IST",
        "2021-03-01T15:30:00 GMT+05:30",
        "01 Mar 2021 10:00:00 GMT",
        "Mon Mar 01 19:00:00 JST 2021",
        "2021-03-01T11:00:00+01:00[Europe/Berlin]",
    ],
)
def test_a_zone_may_go_by_its_name(load, stamp):
    (exposure,) = load(suite("s", case("a", "b"), extra=f'timestamp="{stamp}"')).of("exposure")
    assert exposure.start == datetime(2021, 3, 1, 10, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "stamp", ["2021-03-77T10:00:00", "Invalid Date", "2150-01-01T00:00:00", "03/04/2021"]
)
def test_a_suite_with_an_odd_timestamp_ran_with_the_others(load, stamp):
    odd = suite("odd", case("a", "b", FAILURE), extra=f'timestamp="{stamp}"')
    loaded = load(report(odd, suite("plain", case("a", "c"))))
    assert {one.start for one in loaded.of("exposure")} == {datetime(2021, 3, 1, 10, tzinfo=UTC).timestamp()}
    assert stamp in loaded.notes
    assert load(odd).faults == ["a.b"]


@pytest.mark.parametrize(
    "reference", ["&#0;", "&#x0;", "&#x001F;", "&#8;", "&#xD83D;", "&#xFFFF;", "&#9999999;"]
)
def test_a_forbidden_character_is_dropped_wherever_it_falls(load, reference):
    start = f'<testsuite><testcase name="b"><failure message="a{reference}&#66;"/><system-out>'
    content = f"{start.ljust(HEAD - 2)}{reference}</system-out></testcase></testsuite>"
    assert [one.message for one in load(content).of("failure")] == ["aB"]
