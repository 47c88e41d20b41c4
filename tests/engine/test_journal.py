import random

import orjson
import pytest

from monitor.engine import journal
from monitor.events import Failure
from monitor.events.encoding import to_json
from monitor.ledger.serialization import FormatError
from tests.support.events import event, exposure, failure, heartbeat, triage
from tests.support.judge import valid
from tests.support.streams import mixed_stream

OF_EVERY_TYPE = [
    failure(1, "a", count=3, message="two\nlines"),
    exposure(0, 1, 2.5),
    triage(2, "a", "fixed"),
    triage(2, "a", "fixed", release=None),
    heartbeat(3, "logs"),
    event("change", 4, lines=7),
    event("release", 5, phase_faults=[1, 2], rome={"size": 3}),
    event("stray", 6, release=None),
    event("restore", 7, seen="0" * 16),
]


@pytest.mark.parametrize("seed", range(3))
def test_a_record_is_one_line_that_gives_back_real_events_in_their_order(seed):
    given = OF_EVERY_TYPE + mixed_stream(seed)
    events = valid(random.Random(seed).sample(given, len(given)))
    record = journal.encode(events, 12.5)
    decoded, arrived = journal.decode(record)
    assert (decoded, arrived) == (events, 12.5)
    assert list(map(to_json, decoded)) == list(map(to_json, events))
    assert b"\n" not in record


@pytest.mark.parametrize("copies", [0, 1, 3])
def test_events_that_differ_in_nothing_keep_their_number(copies):
    events = valid([failure(1, "a")] * copies)
    assert list(journal.decode(journal.encode(events, 0))[0]) == events


def test_rows_are_grouped_by_release():
    events = valid([failure(n, "a", release=name) for n, name in enumerate("xyx")])
    [table] = orjson.loads(journal.encode(events, 0))["tables"]
    assert ([release for _, release, _ in table["groups"]], table["sizes"]) == (["x", "y"], [2, 1])
    assert table["columns"] == {"time": [events[position].time for position in (0, 2, 1)]}


@pytest.mark.parametrize(
    "record",
    [
        {"format": 1, "events": [{"type": "failure", "product": "p", "release": "r", "time": 5.0}]},
        {
            "columns": {"failure": ["type", "product", "release", "time"]},
            "rows": [["failure", "p", "r", 5.0]],
        },
    ],
    ids=["sqlite", "kafka"],
)
def test_format_1_is_read_and_a_field_that_it_lacks_has_its_default(record):
    decoded = journal.decode(orjson.dumps(record | {"arrived": 7}))
    assert decoded == ([Failure(product="p", release="r", time=5.0)], 7)


@pytest.mark.parametrize(
    ("record", "words"), [(b'{"format": 9}', "format 9"), (b"[]", "not a journal"), (b"{}", "not a journal")]
)
def test_anything_else_is_refused_by_name(record, words):
    with pytest.raises(FormatError, match=words):
        journal.decode(record)
