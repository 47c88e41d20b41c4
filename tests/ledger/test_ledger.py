import pytest

from monitor.events import Failure
from monitor.ledger import faults, release
from monitor.ledger import ledger as ledger_module
from monitor.ledger.dedup import REMEMBERED, SeenIds
from monitor.ledger.ledger import Ledger
from monitor.ledger.serialization import FormatError
from tests.support.events import T0, exposure, failure, steady
from tests.support.judge import Live, valid


def test_an_id_counts_once_within_a_release_and_type():
    events = [failure(1, "a", id="x"), exposure(0, 1, 5, id="x"), failure(1, "a", id="x", release="2.0")]
    live = Live(events + events)
    assert [(one["failures"], one["exposure"]) for one in live.all()] == [(1, 5), (1, 0)]


def test_events_with_no_id_count_each_time():
    found = Live(2 * [failure(1, "a"), exposure(0, 1, 5)]).of()
    assert (found["faults"], found["failures"], found["exposure"]) == (1, 2, 10)


def test_the_latest_100000_ids_are_remembered_across_restarts_and_memory_levels_off():
    ids, stored, total = SeenIds(), {}, 250_000
    for value in range(total):
        assert ids.add(value * 0x9E3779B97F4A7C15 % 2**64)
        if value % 41_000 == 0 or value == total - 1:
            stored = {number: chunk for number, chunk in (stored | dict(ids.changes())).items() if chunk}
            ids = SeenIds.load(stored)
    assert not any(ids.add(value * 0x9E3779B97F4A7C15 % 2**64) for value in range(total - REMEMBERED, total))
    assert sum(map(len, stored.values())) < 8 * 1.05 * REMEMBERED


def test_a_failure_known_by_its_id_is_not_counted_again_once_the_id_is_forgotten():
    ledger = Ledger()
    ledger.fold(valid([failure(1, id="x")]), 0)
    (one,) = ledger.releases()
    one.ids = SeenIds()
    ledger.fold(valid([failure(1, id="x")]), 0)
    assert (one.faults.weight, one.failures) == (1, 1)


def test_repeats_take_room_by_the_logarithm_of_their_number():
    ledger = Ledger()
    ledger.fold((Failure(product="p", release="r", time=T0 + n / 10, fault="a") for n in range(50_000)), 0)
    (one,) = ledger.releases()
    assert one.faults.rows()[:, faults.COUNT].sum() == 50_000
    assert sum(map(len, ledger.changes().values())) < 6000


def test_a_checkpoint_holds_only_what_changed():
    ledger = Ledger()
    ledger.fold(valid([failure(n, f"f{n}") for n in range(5000)] + steady(5, 1, release="2.0")), 0)
    whole = ledger.changes()
    assert ledger.changes() == {}
    ledger.fold(valid([failure(9000, "f7")]), 0)
    assert sum(map(len, ledger.changes().values())) < sum(map(len, whole.values())) / 4


@pytest.mark.parametrize(
    ("module", "limit", "events"),
    [
        (faults, "MAX_FAULTS", [failure(n, f"f{n}") for n in range(4)]),
        (release, "MAX_SOURCES", [exposure(0, 1, 1, source=f"s{n}") for n in range(3)]),
        (ledger_module, "MAX_RELEASES", [failure(1, "a", release=f"r{n}") for n in range(3)]),
    ],
)
def test_a_release_that_lost_events_to_a_limit_is_not_ready(monkeypatch, module, limit, events):
    monkeypatch.setattr(module, limit, 3)
    live = Live(steady(100, 100) + events)
    assert (live.verdict, live.of()["lost"], live.fleet.refused) == ("not_ready", 1, 1)
    assert "limit" in live.of()["reason"]


def test_a_later_format_is_refused_by_name():
    with pytest.raises(FormatError, match="format 9"):
        Ledger.load({'["product","p"]': b"\x09{}"})
