"""The scanner's work is counted in the characters that it hands to a decoder, never in time."""

import json
import random
from types import SimpleNamespace

import orjson
import pytest

from monitor.feeds import json_scanner, live, native
from monitor.feeds.json_scanner import AT_ONCE, Broken, decode, scan, scan_body
from tests.feeds.live import payloads as p
from tests.support.events import failure
from tests.support.judge import LATER


@pytest.fixture
def calls(monkeypatch):
    """The length of each text that a decoder is given."""
    sizes = []

    def counted(decoder):
        return lambda text: sizes.append(len(text)) or decoder(text)

    monkeypatch.setattr(
        json_scanner, "_DECODER", SimpleNamespace(raw_decode=counted(json.JSONDecoder().raw_decode))
    )
    monkeypatch.setattr(orjson, "loads", counted(orjson.loads))
    return sizes


def any_value(rng, depth=0):
    roll = rng.random()
    if depth > 3 or roll < 0.4:
        return rng.choice(
            [None, True, -12.5e-7, 10**20, "", 'a"\\\n😀', "x" * rng.randrange(300), float("inf")]
        )
    members = [any_value(rng, depth + 1) for _ in range(rng.randrange(6))]
    return members if roll < 0.7 else {f"k{n}": member for n, member in enumerate(members)}


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_the_standard_decoder_wherever_slices_and_chunks_end(seed, monkeypatch):
    monkeypatch.setattr(json_scanner, "_LEAST_SLICE", 32)
    monkeypatch.setattr(json_scanner, "_MOST_SLICE", 128)
    rng = random.Random(seed)
    values = [{"value": any_value(rng)} for _ in range(20)]
    text = rng.choice(["\n", " ", "", "\r\n"]).join(
        json.dumps(one, indent=rng.choice([None, 2])) for one in values
    )
    size = rng.randrange(1, 400)
    assert [
        one.value for one in scan((text[at : at + size] for at in range(0, len(text), size)), 2**20)
    ] == values
    assert [one.value for one in scan_body(json.dumps(values, indent=1).encode())] == values
    assert decode(json.dumps([values, float("inf")]).encode()) == [values, float("inf")]


def test_a_broken_object_costs_only_itself_and_its_error_has_a_place():
    lines = ['{"a": 1}', '{"b":', '{"c": 3}', "{", '  "d": oops', "}", '{"e": 5}']
    found = list(scan_body("\n".join(lines).encode()))
    assert [one.value for one in found if not isinstance(one.value, Broken)] == [{"a": 1}, {"c": 3}, {"e": 5}]
    assert (found[3].line + found[3].value.lines_in, "column 8" in found[3].value.problem) == (5, True)


def test_a_comment_is_passed_over_in_a_file_and_is_damage_in_a_request():
    text = '# {"a": 1}\n{"b": 2}'
    assert [one.value for one in scan([text], 100)] == [{"b": 2}]
    assert isinstance(next(scan_body(text.encode())).value, Broken)


def repeated(document, separator="\n", indent=2):
    text = json.dumps(document, indent=indent)
    return separator.join([text] * (3 * AT_ONCE // 2 // len(text)))


SHAPES = {
    "as jq writes them": lambda: repeated(failure(1, "a", message="m" * 300)),
    "on one line": lambda: repeated(failure(1, "a", message="m" * 300), "", None),
    "an indented array": lambda: f"[{repeated(failure(1, 'a', message='m' * 300), ',')}]",
    "each broken": lambda: repeated(failure(1, "a", message="m" * 300)).replace('"a"', "a"),
    "each cut off inside the last": lambda: ('{"a":[' + '"' + "m" * 2000 + '",\n') * 800,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_work_on_events_is_linear_and_comes_in_short_calls(shape, calls):
    body = SHAPES[shape]().encode()
    parsed = native.parse(body, LATER)
    assert len(parsed.events) > 3000 or parsed.rejected
    assert max(calls) <= AT_ONCE
    assert sum(calls) < 60 * len(body) if "cut off" in shape else sum(calls) < 6 * len(body)


@pytest.mark.parametrize(
    ("name", "document"),
    [
        ("sentry", p.sentry_error(title="m" * 2000)),
        ("alertmanager", p.notification(p.alert(note="m" * 2000))),
        (
            "cloudevents",
            {"specversion": "1.0", "type": "failure", "data": failure(1, "a", message="m" * 2000)},
        ),
        ("otlp-logs", p.logs(p.log_record(30, p.exception(), body={"stringValue": "m" * 2000}))),
        ("otlp-traces", p.traces(p.span(1, raised=p.exception(), traceState="m" * 2000))),
        (
            "mobile",
            {"app": {"name": "a", "version": "1"}, "records": [{"kind": "crash", "ts": 5, "m": "m" * 2000}]},
        ),
    ],
)
def test_so_is_that_of_every_live_feed(name, document, calls):
    body = repeated(document).encode()
    parsed = live.parse(
        name, body, {"content-type": "application/json"}, p.feeds_of(p.recipe("Any JSON")), p.NOW
    )
    assert p.only("failure", parsed)
    assert not parsed.rejected
    assert max(calls) <= AT_ONCE
    assert sum(calls) < 6 * len(body)


def test_one_large_document_is_decoded_in_short_calls(calls):
    document = p.traces(*(p.span(number, name="m" * 500) for number in range(1, 6000)))
    body = json.dumps(document).encode()
    assert decode(body) == document
    assert max(calls) <= AT_ONCE < len(body) / 3
    assert sum(calls) < 6 * len(body)


def test_a_value_of_too_many_parts_is_refused(monkeypatch):
    monkeypatch.setattr(json_scanner, "MAX_PARTS", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 parts"):
        decode(b'{"a": [' + b"[]," * 2**19 + b"0]}")


@pytest.mark.parametrize("member", ["0", "{}", '"a,\\"]"', "[[],[]]"])
def test_a_value_of_too_many_parts_is_refused_in_few_calls(calls, monkeypatch, member):
    monkeypatch.setattr(json_scanner, "MAX_PARTS", 300_000)
    with pytest.raises(ValueError, match="limit of 300,000 parts"):
        decode(f"[{','.join([member] * 600_000)}]".encode())
    assert len(calls) < 10_000


@pytest.mark.parametrize("seed", range(20))
def test_members_that_are_read_together_are_those_of_the_standard_decoder(monkeypatch, seed):
    monkeypatch.setattr(json_scanner, "AT_ONCE", 0)
    monkeypatch.setattr(json_scanner, "_MOST_SLICE", 512)
    rng = random.Random(seed)

    def word():
        return "".join(rng.choices('a,"\\[]{}\n\xe9\U0001f600', k=rng.randrange(6)))

    def value(depth):
        members = [value(depth - 1) for _ in range(rng.randrange(15) if depth else 0)]
        return rng.choice([members, {word(): one for one in members}] if depth else [word(), 1.5, None])

    text = json.dumps([value(3), value(3)], ensure_ascii=rng.random() < 0.5, indent=rng.choice([None, 1]))
    assert decode(text.encode()) == json.loads(text)
    at = rng.choice([at for at, character in enumerate(text) if character == ","])
    damaged = f"{text[:at]},{text[at:]}"
    try:
        expected = json.loads(damaged)
    except ValueError:
        with pytest.raises(ValueError, match="not valid JSON"):
            decode(damaged.encode())
    else:
        assert decode(damaged.encode()) == expected
