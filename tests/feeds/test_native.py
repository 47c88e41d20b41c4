import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.feeds.native import parse
from monitor.feeds.parsed import MAX_BODY, MAX_REJECTED
from tests.support.events import exposure, failure
from tests.support.judge import LATER, valid

EVENTS = [failure(1, "é"), exposure(0, 60, 5), failure(2)]
LINES = "\n".join(json.dumps(event, ensure_ascii=False) for event in EVENTS)


@pytest.mark.parametrize(
    "body",
    [
        json.dumps(EVENTS).encode(),
        json.dumps(EVENTS, indent=2).encode("utf-8-sig"),
        LINES.encode(),
        f"\n{LINES}\n\n".replace("\n", "\r\n").encode("utf-16"),
        "\n".join(json.dumps(event, indent=1) for event in EVENTS).encode(),
        f"{json.dumps(EVENTS[:2])}\n{json.dumps(EVENTS[2])}".encode(),
    ],
)
def test_an_array_json_lines_and_their_variants_give_the_same_events(body):
    parsed = parse(body, LATER)
    assert (parsed.events, parsed.rejected) == (valid(EVENTS), [])


def test_a_bad_line_is_named_and_its_neighbours_go_on():
    lines = LINES.splitlines()
    parsed = parse(
        "\n".join([lines[0], "", lines[2][:-9], lines[1].replace("5}", "NaN}"), lines[2]]).encode(), LATER
    )
    assert parsed.events == valid([EVENTS[0], EVENTS[2]])
    assert [(bad.line, bad.field) for bad in parsed.rejected] == [(3, None), (4, "amount")]
    assert parsed.rejected[0].stray.product == "shop"


def test_a_bad_member_of_an_array_is_named_by_its_line():
    text = json.dumps([EVENTS[0], exposure(0, 1, -1)], indent=1)
    (bad,) = parse(text.encode(), LATER).rejected
    assert text.splitlines()[bad.line : bad.line + 1] == ['  "type": "exposure",']
    assert str(bad).startswith(f"line {bad.line}, event 2, amount:")


def test_an_unknown_field_is_ignored_and_named():
    parsed = parse(json.dumps(failure(1, sevrity="critical")).encode(), LATER)
    assert (parsed.events, parsed.unknown) == (valid([failure(1)]), {"sevrity"})


@pytest.mark.parametrize(
    ("body", "words"),
    [(b"", "empty"), (b"[" * 10**6, "nested"), (b" " * MAX_BODY + b"{}", "limit"), (b"1" * 10_000, "number")],
    ids=["empty", "deep", "large", "long number"],
)
def test_input_past_a_limit_is_refused(body, words):
    (bad,) = parse(body, LATER).rejected
    assert words in bad.problem


def test_it_gives_up_on_a_body_of_nothing_but_bad_events():
    assert len(parse(b"{}\n" * 10**6, LATER).rejected) == MAX_REJECTED + 1


@settings(derandomize=True, deadline=None, database=None, max_examples=500)
@given(st.integers(0, len(LINES)), st.integers(0, 3), st.binary(max_size=6))
def test_any_damage_gives_events_or_named_errors(at, cut, noise):
    body = LINES.encode()
    parsed = parse(body[:at] + noise + body[at + cut :], LATER)
    assert len(parsed.events) == 3 or [str(bad) for bad in parsed.rejected]
