"""Folding columns must leave the very ledger that folding an event at a time leaves."""

import random

import numpy as np
import pytest

from monitor.engine import journal
from monitor.events.columns import Columns
from monitor.events.refusals import stray_for
from monitor.ledger import column_fold, dedup, faults, release, series
from monitor.ledger import ledger as ledger_module
from monitor.ledger.ledger import Ledger
from tests.support.events import T0, exposure, failure, heartbeat
from tests.support.judge import LATER, valid


def stream(rng, size):
    """Each oddity is on in some streams and off in others, so that most groups are folded whole."""
    odd = {name: rng.choice([0, 0, 0.002, 0.3]) for name in ("copy", "no id", "no fault", "loose", "sample")}
    rare = {name: rng.choice([0, 0, 0.001]) for name in ("running", "sighting", "exported", "heartbeat")}
    span, sources = rng.choice([50, 5000, 5e6]), rng.choice(["a", "abc"])
    events = []

    def has(name):
        return rng.random() < (odd | rare)[name]

    for number in range(size):
        at = rng.choice([rng.uniform(0, span), float(rng.randrange(50)), span * number / size])
        start = at - rng.choice([0, 1e-10, 1, 60, span * rng.random()])
        names = {"product": rng.choice("ppq"), "release": rng.choice("1112"), "stage": rng.choice("sssst")}
        names |= {"source": rng.choice(sources), "id": None if has("no id") else f"e{number}"}
        if events and has("copy"):
            events.append(rng.choice(events))
        elif has("heartbeat"):
            events.append(heartbeat(at, "b", product="p"))
        elif has("running"):
            events.append(exposure(start, at, 5, running=True, **names))
        elif has("exported"):
            events.append(exposure(start, at + span, 5, **names | {"id": f"export-{number}"}))
        elif rng.random() < 0.5:
            amount = rng.choice([0, 1, 0.1, 1e20 * rng.random()])
            events.append(exposure(None if has("loose") else start, at, amount, **names))
        else:
            details = {
                "start": rng.choice([None, start]),
                "count": rng.choice([1, 1, 7]),
                "severity": rng.choice(["minor"] * 20 + ["major"] * 3 + ["critical"]),
                "message": rng.choice([None, "", "b", "a" * 400, "a" * 300 + "b"]),
            }
            if has("sample"):
                details |= {rng.choice(["stack", "route", "trace_id"]): f"text {rng.randrange(9)}"}
            if has("sighting"):
                details |= {"trace_id": f"{number:032x}", "sighting": {}}
            fault = None if has("no fault") else f"f{int(rng.paretovariate(0.7))}"
            events.append(failure(at, fault, **details, **names))
    return valid(events)


def state_of(ledger):
    """All that is kept, with faults by name, since their numbers follow the order of arrival."""
    state = {"refused": ledger.refused, "resident": ledger.resident}
    for name, product in ledger.products.items():
        feeds = {feed: hearing.spans().tolist() for feed, hearing in product.feeds.items()}
        state[name] = (feeds, product.lost, product.refusals.dump())
    for one in ledger.releases():
        known, rows = one.faults, one.faults.rows()
        by_name = {
            key: (known.severities[at], known.messages[at], rows[rows[:, faults.FAULT] == at, 1:].tolist())
            for key, at in known.index.items()
        }
        dumps = {source: reports.dump() for source, reports in one.exposure.items()}
        state[one.key] = {
            "head": (one.revision, one.first, one.last, one.arrived, one.lost, one.failures, known.weight),
            "faults": by_name,
            "samples": one.traces.samples.by_fault,
            "series": {source: dump | {"knots": sorted(dump["knots"])} for source, dump in dumps.items()},
            "lines": {
                source: np.hstack([[[], []], *it.parts(T0)]).tolist() for source, it in one.exposure.items()
            },
            "ids": sorted(np.frombuffer(b"".join(one.ids.chunks().values()), "<u8").tolist()),
        }
    return state


def fold_both_ways(rng, events, first=(), arrived=LATER):
    plain, by_columns = Ledger(), Ledger()
    plain.fold(first, arrived)
    by_columns.fold(first, arrived)
    while events:
        size = rng.choice([3, 40, 700, 3000])
        batch, events = events[:size], events[size:]
        columns, _ = journal.decode(journal.encode(batch, arrived))
        assert isinstance(columns, Columns)
        layouts = [sum(one.layout for one in ledger.products.values()) for ledger in (plain, by_columns)]
        touched = [{one.key for one in plain.fold(batch, arrived)[1]}]
        touched.append({one.key for one in by_columns.fold(columns, arrived)[1]})
        assert touched[0] == touched[1]
        if sum(one.layout for one in plain.products.values()) > layouts[0]:
            assert sum(one.layout for one in by_columns.products.values()) > layouts[1]
        if rng.random() < 0.3:
            assert state_of(by_columns) == state_of(plain)
    assert state_of(by_columns) == state_of(plain)
    return by_columns


@pytest.mark.parametrize("seed", range(16))
def test_columns_fold_as_events_do(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(series, "EXACT_KNOTS", rng.choice([100, 400, 2048]))
    monkeypatch.setattr(dedup, "_CHUNK", 64)
    fold_both_ways(rng, stream(rng, 3000))


def test_plain_telemetry_is_never_folded_an_event_at_a_time(monkeypatch):
    events = [
        one for n in range(3000) for one in (failure(n, "a", id=f"{n}"), exposure(n, n + 1, 2, id=f"{n}"))
    ]
    monkeypatch.delattr(Ledger, "_fold_event")
    ledger = Ledger()
    ledger.fold(*journal.decode(journal.encode(valid(events), LATER)))
    (one,) = ledger.releases()
    assert (one.failures, one.exposure["default"].scaled_total) == (3000, 6000 * 2**160)


@pytest.mark.parametrize(
    ("limit", "modules"),
    [("MAX_FAULTS", (faults, column_fold)), ("MAX_SOURCES", (release, column_fold))],
)
def test_a_release_loses_the_same_events_to_a_limit(limit, modules, monkeypatch):
    for module in modules:
        monkeypatch.setattr(module, limit, 5)
    events = [
        one for n in range(60) for one in (failure(n, f"f{n % 9}"), exposure(n, n + 1, 2, source=f"s{n % 9}"))
    ]
    assert fold_both_ways(random.Random(1), valid(events)).refused > 0


@pytest.mark.parametrize("limit", ["MAX_RELEASES", "MAX_PRODUCTS"])
def test_a_ledger_refuses_the_same_releases_past_a_limit(limit, monkeypatch):
    monkeypatch.setattr(ledger_module, limit, 5)
    events = [failure(n, "a", product=f"p{n % 9}") for n in range(60)]
    assert fold_both_ways(random.Random(1), valid(events)).refused > 0


def test_a_refused_failure_is_known_again_among_columns():
    stray = stray_for(failure(7, "a", id="e7", count=-1), LATER)
    ledger = fold_both_ways(
        random.Random(0), valid([failure(n, "a", id=f"e{n}") for n in range(50)]), [stray]
    )
    assert not ledger.products["shop"].refusals.pending


def test_a_fast_clock_vouches_for_no_more_among_columns():
    events = valid([exposure(n, n + 1, 1) for n in range(0, 5000, 100)])
    ledger = fold_both_ways(random.Random(0), events, arrived=T0 + 1000)
    assert ledger.products["shop"].last_heard("default", "default") <= T0 + 1060
