import gzip
import json

import pytest

from monitor.events import validate
from monitor.feeds.files import Diagnostics, ReadOptions, read
from tests.support.events import T0, exposure, failure, heartbeat

EVENTS = [failure(1, "a", message="Größe"), failure(2, "b"), exposure(0, 60, 100)]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(LINES),
        "\r\n\r\n".join(LINES).encode("utf-16"),
        "\n".join(LINES).encode("cp1252"),
        "// From the canary\n" + "\n".join(LINES),
        "".join(LINES),
        json.dumps(EVENTS),
        json.dumps(EVENTS, indent=0),
        gzip.compress(json.dumps(EVENTS, indent=2).encode()),
        "\n".join(json.dumps(event, indent=2) for event in EVENTS),
        f"[{LINES[0]}]\n[{LINES[1]},{LINES[2]}]\n",
    ],
    ids=range(10),
)
def test_events_are_read_in_each_layout(load, content):
    loaded = load(content)
    assert loaded.events == [validate(event, T0) for event in EVENTS]
    assert loaded.diagnostics.exit_code == 0


@pytest.mark.parametrize("layout", ["{}\n{}\n{}\n", "  {}\n  {}\n  {}\n", "[{},\n{},\n{}]"])
@pytest.mark.parametrize("bad", [LINES[1][:-9], LINES[1].replace('"1.0"', "1.0")])
def test_a_bad_line_leaves_a_stray_and_its_neighbours_go_on(load, layout, bad):
    loaded = load(layout.format(LINES[0], bad, LINES[2]))
    assert [event.type for event in loaded.events] == ["failure", "stray", "exposure"]
    (problem,) = loaded.diagnostics.problems
    assert "data.csv, line 2" in problem
    assert (loaded.diagnostics.exit_code, loaded.diagnostics.cut_short) == (1, False)


def test_a_stray_keeps_its_id_from_one_reading_to_the_next(load):
    assert load(LINES[1][:-9]).events[0].id == load(LINES[1][:-9]).events[0].id is not None


@pytest.mark.parametrize(
    "content",
    [f"[{LINES[2]},{LINES[0]}", f"[{LINES[2]},{{oops,{LINES[0]}]", f"{LINES[2]}\n{{oops{LINES[0] * 2}"],
)
def test_a_file_whose_rest_is_lost_is_marked_as_cut_short(load, content):
    assert load(content).diagnostics.cut_short


@pytest.mark.parametrize("separator", ["\n", ","])
def test_a_long_file_streams_and_counts_its_lines(tmp_path, separator):
    lines = [json.dumps(failure(n, message="x" * 500)) for n in range(6000)]
    text = separator.join([*lines, "{}"])
    (path := tmp_path / "long").write_text(f"[{text}]" if separator == "," else text)
    events = read(path, ReadOptions(), diagnostics := Diagnostics())
    next(events)
    assert 0 < diagnostics.progress < 0.5
    assert [event.time - T0 for event in events] == list(range(1, 6000))
    assert f"line {1 if separator == ',' else 6001}, type" in diagnostics.problems[0]


def test_flags_fill_in_names_and_never_rename(load):
    content = json.dumps([failure(1, release=None), failure(2), heartbeat(3, "probe")])
    loaded = load(content, release="2.0", stage="canary")
    assert [(getattr(event, "release", None), event.stage) for event in loaded.events] == [
        ("2.0", "canary"),
        ("1.0", "canary"),
        (None, None),
    ]
    assert "--release is only for those that do not" in loaded.notes


def test_unknown_fields_are_a_note_and_problems_are_bounded(load):
    diagnostics = load(json.dumps(failure(1, colour="red")) + "\n{}" * 20_000).diagnostics
    assert (len(diagnostics.problems), diagnostics.problem_count, diagnostics.cut_short) == (
        100,
        10_001,
        True,
    )
    assert "unknown fields were ignored: 'colour'" in load(json.dumps(failure(1, colour="red"))).notes
