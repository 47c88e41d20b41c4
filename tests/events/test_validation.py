import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.events import EventError, validate
from monitor.events.encoding import to_json
from monitor.events.refusals import stray_for
from monitor.events.validation import FIELDS
from tests.support.events import T0, event, exposure, failure, triage
from tests.support.judge import LATER, valid
from tests.support.streams import mixed_stream


@pytest.mark.parametrize(
    ("data", "field", "words"),
    [
        (exposure(0, 1, float("nan")), "amount", "NaN"),
        (exposure(0, 1, -1), "amount", "negative"),
        (exposure(0, 1, "5"), "amount", "without quotes"),
        (exposure(0, 1, True), "amount", "not a number"),
        (exposure(0, 1, 10**400), "amount", ""),
        (exposure(0, 1, None), "amount", "missing"),
        (exposure(5, 1, 1), "start", "later than time"),
        (exposure(None, 1, 1, running=True), "start", "running total"),
        (failure(0, time=T0 * 1000), "time", "milliseconds"),
        (failure(0, time=int(T0) * 10**9), "time", "nanoseconds"),
        (failure(0, time=LATER + 3 * 86_400), "time", "future"),
        (failure(0, time="2999-01-01T00:00:00Z"), "time", "future"),
        (failure(0, time="2026-03-02T10:00:00"), "time", "no time zone"),
        (failure(0, time="yesterday"), "time", "RFC 3339"),
        (failure(0, time=-5), "time", "negative"),
        (failure(0, release=4.10), "release", "is a number"),
        (failure(0, release=""), "release", "missing"),
        (failure(0, product="p" * 257), "product", "256"),
        (failure(0, count=0), "count", "at least 1"),
        (failure(0, count=1.5), "count", "whole number"),
        (failure(0, count=10**6), "count", "limit"),
        (failure(0, severity="fatal"), "severity", "'critical'"),
        (failure(0, type="crash"), "type", "use failure"),
        (failure(0, type=["failure"]), "type", "use failure"),
        (triage(0, "a"), "status", "missing"),
        (event("change", 0), "lines", "missing"),
        ([1], None, "JSON object"),
    ],
)
def test_a_bad_event_is_told_its_field_and_the_fix(data, field, words):
    with pytest.raises(EventError) as raised:
        validate(data, LATER)
    assert raised.value.field == field
    assert words in raised.value.problem


@pytest.mark.parametrize(
    "time",
    [T0, int(T0), "2026-03-02T10:00:00Z", "2026-03-02t10:00:00z", "2026-03-02 11:30:00.000000000+01:30"],
)
def test_every_spelling_of_a_time_is_the_same_time(time):
    assert validate(failure(0, time=time), LATER).time == T0


def test_null_is_absent_and_capitals_and_numeric_ids_are_understood():
    loose = failure(0, 17, id=5, severity="CRITICAL", count=2.0) | {"stage": None, "message": ""}
    assert valid([loose]) == valid([failure(0, "17", id="5", severity="critical", count=2)])


def test_a_rejected_failure_leaves_a_stray_with_what_was_good_in_it():
    stray = stray_for(failure(0, "a", release=4.2, severity="critical", count=-1), LATER)
    assert (stray.product, stray.fault, stray.severity, stray.count, stray.time) == (
        "shop",
        "a",
        "critical",
        1,
        LATER,
    )
    assert stray_for(exposure(0, 1, -1), LATER) is None
    assert stray_for(failure(0, product=None), LATER) is None


def test_an_event_survives_being_written_out():
    events = valid(mixed_stream(0))
    assert valid(json.loads(to_json(one)) for one in events) == events


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=30),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    st.sampled_from(mixed_stream(0, 60)), st.sampled_from(sorted(frozenset().union(*FIELDS.values()))), VALUES
)
def test_any_value_gives_an_event_that_can_be_stored_or_a_named_error(data, field, value):
    try:
        stored = to_json(validate(data | {field: value}, LATER))
    except EventError as error:
        stored = json.dumps({"product": str(error).encode().hex()})
        stray_for(data | {field: value}, LATER)
    assert json.loads(stored)["product"]
