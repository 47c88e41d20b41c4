import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.feeds.files import Diagnostics
from tests.support.shared import read_history, shared_data

CLEAN = "interval,failure\n1200.5,1\n30,1\n7.25,1\n400,0\n"
TIMES = (1637.75, [1200.5, 1230.5, 1237.75], [])
COUNTS = (3.0, [], [(0, 1, 4), (2, 3, 1)])


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


@pytest.mark.parametrize("kind", ["times", "counts"])
def test_every_real_set_gives_its_history(load, kind):
    for path in sorted(shared_data(kind).glob("*.csv")):
        loaded, expected = load(path), read_history(path)
        assert {(event.product, event.release) for event in loaded.events} == {(path.stem, path.stem)}
        history = loaded.history
        for name in ("exposure", "times", "starts", "ends", "counts"):
            np.testing.assert_allclose(getattr(history, name), getattr(expected, name), rtol=1e-12)


@pytest.mark.parametrize(
    ("saved", "clean", "options"),
    [
        ("srtcore_model_data", "times/sys1", {"end": "91208"}),
        ("pysrat_sys1", "times/sys1", {}),
        ("srtcore_model_data_DATA2", "counts/data2", {}),
        ("csfrat_ds1", "counts/ds1", {}),
        ("pysrat_dmetrics1", "counts/dmetrics1", {}),
    ],
)
def test_other_tools_tables_are_read_as_saved(load, saved, clean, options):
    assert (
        load(shared_data(f"as-saved/{saved}.csv"), **options).shape == load(shared_data(f"{clean}.csv")).shape
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Prüfung\n" + CLEAN).encode("cp1252"),
        gzip.compress(CLEAN.encode("utf-16")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n\r\n") + ",\n\x1a",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("interval,failure", " Interval (hours) , FAILURE\nh,-"),
        CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
        "sep=,\nFailure data\nDate,2026-03-02\n\n" + CLEAN + "Total,3\n",
        "```csv\n" + CLEAN + "```\n",
        "failure,note,interval\n1,a,1200.5\n1,,30\n1,,7.25\n0,,400\n",
        '"","time","fault","indicator"\n"1",1200.5,0,1\n"2",30,0,1\n"3",7.25,0,1\n"4",400,0,0\n',
        '"time" "fault" "type"\n"1" 1200.5 0 1\n"2" 30 0 1\n"3" 7.25 0 1\n"4" 400 0 0\n',
        "cumulative time,indicator\n1200.5,1\n1230.5,1\n1237.75,1\n1637.75,0\n",
    ],
    ids=range(21),
)
def test_a_table_saved_another_way_gives_the_same_history(load, content):
    assert load(content).shape == TIMES


@pytest.mark.parametrize(
    "content",
    [
        "interval,failures\n1,4\n1,0\n1,1\n",
        "T,CFC\n1,4\n2,4\n3,5\n",
        "FC,CFC,T\n4,4,1\n0,4,2\n1,5,3\n",
        "week,defects\n23,4\n24,0\n25,1\n",
        "Week,Failures (cumulative)\nWeek 0,4\nWeek 1,4\nWeek 2,5\n",
        "time,fault\n1,4\n1,0\n1,1\n",
        "time,fault\n1,4\n2,0\n3,1\n",
        "failures\n4\n0\n1\n",
        "FC,E\n4,0.5\n0,2\n1,3\n",
    ],
)
def test_counts_are_read_in_each_layout(load, content):
    assert load(content).shape == COUNTS


def test_a_row_can_hold_counted_faults_and_end_on_another(load):
    assert load("time,fault,indicator\n2,3,1\n4,0,0\n").shape == (6, [2], [(0, 2, 3)])


def test_one_column_keeps_its_decimal_commas(load):
    assert load("IF\n1,5\n2,25\n").shape == (3.75, [1.5, 3.75], [])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("FN,IF,FT\n1,3,3\n2,30,34\n", "row 3, column 'FT': it grows by 31, but 'IF' says 30"),
        ("FT\n3\n29.75\n29.02\n", "row 4, column 'FT': time runs backwards"),
        ("FN,IF\n1,3\n3,30\n", "row 3, column 'FN': failure 3 stands where 2 should"),
        ("T,FC,CFC\n1,2,2\n2,2,5\n", "row 3, column 'CFC': it grows by 3, but 'FC' says 2"),
        ("T,CFC\n1,5\n2,3\n", "--column count=CFC"),
        ("time\n10\n25\n70\n", "give --column interval=time or --column time=time"),
        (table("time", [*range(1, 30), 5, 40]), "would run backwards in row 31"),
        (table("time", range(30, 0, -1)), "ambiguous"),
        (table("interval,failures", range(1, 7), [3] * 6), "could number the intervals"),
        ("week,failures\n23,1\n24,1\n27,1\n", "uneven steps"),
        ("interval,Fehler\n1,4\n1,0\n", "--column count=Fehler"),
        ("interval,failures,errors\n1,4,2\n", "choose with --column count=NAME"),
        ("Zeit,failures\n5,4\n", "no column of times or dates is known among 'Zeit', 'failures'"),
        ("interval;failure\n1.234;1\n", "--decimal-point or --decimal-comma"),
        (
            "interval;failure\n1,5;1\n1.5;1\n",
            "row 3, column 'interval': '1.5' is not a number with a decimal",
        ),
        ("interval,failure\n1,5,1\n", "row 2: more cells than the header"),
        ("interval,failure\n5,1\nNaN,1\n", "row 3, column 'interval': 'NaN' is not a number"),
        ("interval,failure\n1_0,1\n", "not a number"),
        ("interval,failure\n-5,1\n", "negative"),
        ("interval,failures\n5,1.5\n", "not a count"),
        ("interval,failures\n5,1\n6\n", "row 3, column 'failures': the cell is empty"),
        ("interval,failures\n5,600000\n", "limit of 500,000 faults"),
        ("interval,failures\n0,1\n", "add up to 0"),
        ('interval,failure,note\n5,1,"open\n6,1,\n', "row 2: a quote is opened and never closed"),
        (table("interval", [3, 4, 2, 5, 3, 4, 2, 5, 28]), "sum of the rows above"),
        ("type,product,release,time,amount\nexposure,a,1,5,5\n", "JSON Lines"),
        ("interval,failure\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_gives_no_events_and_names_the_cause(load, content, said):
    assert said in load(content).refusal


def test_flags_settle_what_is_ambiguous(load):
    assert load("time\n10\n25\n", columns={"interval": "time"}).shape == (35, [10, 35], [])
    assert load("time\n10\n25\n", columns={"time": "TIME"}).shape == (25, [10, 25], [])
    assert load("1,4\n1,0\n1,1\n", columns={"interval": "1", "count": "2"}).shape == COUNTS
    assert load("interval,build\n2,17\n", columns={"count": ""}).shape == (2, [2], [])
    assert load("IF,FT\n3,3\n30,34\n", columns={"interval": "IF"}).history.exposure == 33
    assert load("interval;failure\n1.234;1\n", decimal_comma=True).history.exposure == 1234
    assert load("interval;failure\n1.234;1\n", decimal_comma=False).history.exposure == 1.234
    assert (
        load("Время\n5\n".encode("cp1251"), columns={"time": "Время"}, encoding="cp1251").history.faults == 1
    )
    assert "there is no column 'x'" in load(CLEAN, columns={"count": "x"}).refusal


def test_rounded_columns_do_not_contradict_each_other(load):
    assert load("IF,FT\n0.33,0.33\n0.33,0.67\n0.33,1\n").history.exposure == 1


def test_a_header_is_believed_with_a_warning_where_its_values_only_grow(load):
    assert "--column total=failures" in load(table("T,failures", range(1, 10), range(1, 10))).notes


def test_the_end_adds_a_quiet_stretch_to_exact_times_only(load):
    assert load("IF\n3\n4\n", end="50").shape == (50, [3, 7], [])
    assert "at least 7" in load("IF\n3\n4\n", end="5").refusal
    assert "add a row" in load("T,FC\n3,4\n", end="50").refusal


def test_the_file_names_the_release_unless_a_flag_or_a_column_does(load):
    assert load(CLEAN, "shop-4.2.0.CSV.gz").readings.keys() == {"shop-4.2.0"}
    assert load(CLEAN, "shop-4.2.0").readings.keys() == {"shop-4.2.0"}
    first = load(CLEAN, product="shop", release="1", stage="canary").events[0]
    assert (first.product, first.release, first.stage) == ("shop", "1", "canary")
    readings = load("release,FT\n4.10,5\n4.1,2\n4.10,9\n").readings
    assert {name: one.history.times.tolist() for name, one in readings.items()} == {
        "4.10": [5, 9],
        "4.1": [2],
    }


def test_two_histories_under_one_name_are_not_mixed(load):
    diagnostics = Diagnostics()
    load("IF\n3\n4\n5\n", diagnostics=diagnostics)
    assert "already read" in load("IF\n9\n4\n5\n", diagnostics=diagnostics).refusal


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e15])
def test_any_unit_fits_on_the_clock_without_rounding(load, scale):
    widths = [0.1 * scale, 0.7 * scale, 3e9 * scale / 1e3]
    assert load(table("IF", widths)).history.times.tolist() == pytest.approx(np.cumsum(widths), rel=1e-14)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    rows=st.lists(st.tuples(st.integers(1, 40), st.integers(0, 5)), min_size=2, max_size=4),
    header=st.sampled_from(["interval,failures", "interval,indicator"]),
    one_run=st.booleans(),
    data=st.data(),
)
def test_a_longer_export_counts_nothing_twice_even_if_its_last_row_grew(load, rows, header, one_run, data):
    rows = [(width, count % 2 if "indicator" in header else count) for width, count in rows]
    kept = data.draw(st.integers(1, len(rows) - 1))
    width, count = rows[kept]
    narrower = 0 if "indicator" in header else data.draw(st.integers(0, count))
    shorter = [*rows[:kept], (data.draw(st.integers(1, width)), narrower)]
    exports = [table(header, *zip(*export, strict=True)) for export in (shorter, rows, rows)]
    options = {"diagnostics": Diagnostics()} if one_run else {"for_monitor": True}
    first, second, third = (load(export, **options) for export in data.draw(st.permutations(exports)))
    history = (first + second + third).history
    assert (history.exposure, history.faults) == tuple(map(sum, zip(*rows, strict=True)))


@pytest.mark.parametrize(
    ("header", "failed", "suspended"),
    [
        ("State", "Failed", "Suspended"),
        ("State F or S", "F", "S"),
        ("Outcome", "failure", "right-censored"),
        ("Censored", "0", "1"),
        ("Censored", "no", "yes"),
    ],
)
def test_a_suspended_row_of_life_data_is_exposure_and_no_failure(load, header, failed, suspended):
    loaded = load(f"TTF,{header}\n50,{failed}\n90,{suspended}\n20,{failed}\n70,{suspended}\n10,{suspended}\n")
    assert loaded.shape == (240, [50, 160], [])
    assert "3 suspended" in loaded.notes
    assert [one.id for one in loaded.of("failure")] == ["failure-1", "failure-3"]


def test_a_bug_that_is_suspended_is_still_a_fault(load):
    assert load("IF,Status\n5,Open\n9,Suspended\n2,Closed\n").history.faults == 3


@pytest.mark.parametrize("suspect", ["first", "last"])
def test_counts_that_look_cumulative_are_pointed_out_whichever_release_has_them(load, suspect):
    rising, varying = [1, 3, 6, 8, 11, 12, 14, 15], [5, 2, 4, 1, 3, 0, 1, 0]
    counts = rising + varying if suspect == "first" else varying + rising
    loaded = load(table("release,interval,failures", "a" * 8 + "b" * 8, [7] * 16, counts))
    assert "'failures' never falls" in loaded.notes
