"""The quick reader may turn anything down. What it takes must be what the feed makes of the same bytes."""

import random

import orjson
import pytest

from monitor.engine import journal
from monitor.events.compact import read_compact, read_each_compact
from monitor.events.types import TYPES
from monitor.events.validation import FIELDS
from monitor.feeds import native
from tests.support.events import T0, exposure, failure

NOW = T0 + 1000
VALUES = [
    *(
        "null",
        "true",
        "false",
        "[]",
        "{}",
        "0",
        "-0",
        "-0.0",
        "-1",
        "1",
        "2.0",
        "0.1",
        "1e24",
        "1e25",
        "1e999",
    ),
    *("500000", "500001", "1000000000001", "123456789012345678901234", "9007199254740993", "NaN", "01"),
    *(f"{T0}", f"{NOW + 60}", f"{NOW + 61}", f"{int(T0) * 1000}", '"1772445600"', '"2026-03-02"'),
    *(
        '"2026-03-02T10:00:00Z"',
        '"2026-03-02t10:00:60z"',
        '"2026-03-02T10:00:00"',
        '"0001-01-01T00:00:00+23:00"',
    ),
    *('""', '" "', '"a"', '"major"', '"Major"', '"critical"', '"failure"', '"exposure"', '"stray"'),
    *('"\\ud800"', '"\\ud83d\\ude00"', '"\\u0000"', '"\t"', '"\udcff"', '"\\"specversion\\":"'),
    *(f'"{letter * size}"' for letter in "aé" for size in (256, 257, 1024, 1025, 16_384, 16_385, 65_537)),
]
NAMES = sorted(FIELDS["failure"] | FIELDS["exposure"] | {"colour"})
GOOD = [failure(5, "a", id="x"), failure(5), exposure(0, 5, 2.5), exposure(None, 5, 1)]


def with_fields(event, *pairs):
    """The pairs come last, and may repeat a key."""
    more = "".join(f',"{name}":{value}' for name, value in pairs)
    return orjson.dumps(event)[:-1] + more.encode(errors="surrogateescape") + b"}"


def is_taken(body):
    compact = read_compact(body, NOW)
    is_one = compact is not None and not body.startswith(b"[")
    assert read_each_compact([body], NOW) == (list(compact) if is_one else None)
    if compact is None:
        return False
    parsed = native.parse(body, NOW)
    assert (parsed.rejected, parsed.unknown) == ([], set()), body[:300]
    assert list(journal.decode(journal.encode(compact, 0))[0]) == parsed.events, body[:300]
    assert journal.encode(compact, 0) == journal.encode(parsed.events, 0), body[:300]
    return True


@pytest.mark.parametrize("event", GOOD)
def test_any_value_of_any_field_is_read_alike_or_turned_down(event):
    taken = [is_taken(with_fields(event, (name, value))) for name in NAMES for value in VALUES]
    assert 50 < sum(taken) < len(taken) / 2


def test_so_are_arrays_and_several_odd_fields():
    rng, short = random.Random(0), [value for value in VALUES if len(value) < 99]

    def one():
        pairs = [(rng.choice(NAMES), rng.choice(short)) for _ in range(rng.randrange(3))]
        return with_fields(rng.choice(GOOD), *pairs)

    taken = [is_taken(b"[%s]" % b",".join(one() for _ in range(rng.randint(1, 3)))) for _ in range(2000)]
    assert 200 < sum(taken) < 1800


@pytest.mark.parametrize("event", GOOD)
def test_a_missing_field_is_left_to_the_feed_unless_it_is_optional(event):
    for name in event:
        body = orjson.dumps({other: value for other, value in event.items() if other != name})
        assert is_taken(body) == (name in ("fault", "id", "start"))


@pytest.mark.parametrize(
    "body", [b"", b"null", b"[[]]", b"[" * 100_000, orjson.dumps(GOOD[0]) * 2, b"\x00\x00{}"]
)
def test_what_is_no_event_is_turned_down(body):
    assert read_compact(body, NOW) is None


@pytest.mark.parametrize("event", GOOD)
def test_it_has_every_field_of_the_real_event(event):
    (compact,) = read_compact(orjson.dumps(event), NOW)
    real = TYPES[event["type"]](**event)
    assert {name: getattr(compact, name) for name in vars(real)} == vars(real)
