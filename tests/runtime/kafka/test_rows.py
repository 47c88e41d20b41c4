from dataclasses import asdict

import orjson

from monitor.events import validate
from monitor.events.types import TYPES
from monitor.runtime.kafka.journal import rows
from tests.support.events import T0, event, exposure, failure, heartbeat, triage

EVENTS = [
    failure(1, "a", count=3, message="two\nlines"),
    exposure(0, 1, 2.5),
    triage(2, "a", "fixed"),
    heartbeat(3, "logs"),
    event("change", 4, lines=7),
    event("release", 5, phase_faults=[1, 2], rome={"size": 3}),
    event("stray", 6, release=None),
    event("restore", 7, seen="0" * 16),
]


def test_every_field_of_every_type_comes_back_also_when_written_again():
    events = [validate(one, T0) for one in EVENTS]
    assert {one.type for one in events} == TYPES.keys()
    decoded, arrived = rows.decode(line := rows.encode(events, 12.5))
    assert ([one._asdict() for one in decoded], arrived) == ([asdict(one) for one in events], 12.5)
    assert rows.encode(decoded, arrived) == line
    assert b"\n" not in line


def test_a_field_that_older_rows_lack_has_its_default():
    older = {"arrived": 0, "columns": {"failure": ["type", "product"]}, "rows": [["failure", "shop"]]}
    [one], _ = rows.decode(orjson.dumps(older))
    assert (one.product, one.count, one.severity) == ("shop", 1, "major")
