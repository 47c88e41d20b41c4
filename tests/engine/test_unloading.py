"""Retired and idle releases leave memory, and nothing that anyone can ask shows it."""

import random
import sqlite3

import pytest

from monitor.engine import unloader
from monitor.engine.fleet import Fleet
from monitor.ledger import ledger as ledger_module
from monitor.server.export import lines
from tests.support.events import T0, event, exposure, failure, steady, triage
from tests.support.judge import LATER, Live

DAY = 86_400


class Stored(Live):
    """A fleet with its checkpoints."""

    def __init__(self, *arguments, **policy):
        self.pieces = {}
        super().__init__(*arguments, **policy)

    def tidy(self, after=100):
        self.now += after
        list(self.fleet.tidy())
        return self

    def restart(self):
        self.pieces = {
            name: piece for name, piece in (self.pieces | self.fleet.checkpoint(0)).items() if piece
        }
        self.fleet = Fleet(self.fleet.config, self.fleet.clock)
        self.fleet.adopt(0, self.pieces)
        return self

    @property
    def in_memory(self):
        products = self.fleet.ledger(0).products.values()
        return {name for product in products for name, _ in product.releases}


def retire(at=9000, **names):
    return event("release", at, state="retired", **names)


def test_a_retired_release_leaves_memory_stays_readable_and_counts_a_resent_id_once():
    events = [*steady(60, 100), failure(5, "a", id="x"), retire()]
    live = Stored(events)
    before = live.of()
    assert live.tidy().in_memory == set() == live.restart().in_memory
    assert live.of() == before
    assert live.tidy().in_memory == set()
    assert live.send([failure(5, "a", id="x")]).of()["failures"] == 1
    assert live.send([failure(6, "a", id="y")]).tidy().restart().of()["failures"] == 2
    assert live.send([failure(6, "a", id="y")]).of()["failures"] == 2


def test_an_idle_release_leaves_after_retire_after_and_an_export_still_has_it_whole():
    live = Stored([*steady(60, 100), failure(5, "a", id="x")], metrics={"retire_after": "2d"})
    before = b"".join(lines(live.fleet.ledger(0)))
    assert live.tidy(DAY).in_memory == {"1.0"}
    assert live.tidy(DAY + 1).in_memory == set()
    assert b"".join(lines(live.fleet.ledger(0))) == before
    assert live.in_memory == set()


def test_an_unloaded_stray_still_holds_a_release_that_comes_later():
    live = Stored([failure(5, "boom", severity="critical", release="misspelt")]).tidy(40 * DAY).restart()
    assert live.in_memory == set()
    assert "misspelt" in live.send(steady(60, 100)).of()["reason"]
    assert live.tidy().verdict == "unknown"


def test_an_alert_about_an_unloaded_release_holds_no_other():
    live = Stored([*steady(60, 100), *steady(5, 100, release="old"), retire(release="old")]).tidy()
    alert = event("alert", 9500, fault="HighLatency", release="old")
    assert live.send([alert]).verdict == live.tidy().restart().verdict == "ready"
    assert live.send([alert | {"release": "never-seen"}]).verdict != "ready"


def test_of_releases_that_began_together_the_earlier_numbers_are_loaded_back():
    live = Stored([exposure(0, 60, 1, release=f"1.{number}") for number in range(13)]).tidy(40 * DAY)
    [entry] = live.fleet.find(release="1.11")
    assert [one.key.release for one in entry.lineage.earlier(entry.release)] == ["1.8", "1.9", "1.10"]
    assert len(live.in_memory) == 4


def test_triage_reaches_a_release_that_is_unloaded():
    live = Stored([*steady(60, 100), failure(5, "a"), retire()])
    assert live.verdict == "ready"
    assert live.tidy().send([triage(9999, "a", severity="critical", release=None)]).verdict == "not_ready"


def test_unloaded_releases_do_not_count_toward_the_limit(monkeypatch):
    monkeypatch.setattr(ledger_module, "MAX_RELEASES", 5)
    live = Stored(now=T0 + 9000)
    for number in range(40):
        live.send([exposure(0, 60, 1, release=f"old-{number}"), retire(release=f"old-{number}")])
    assert (live.send(steady(60, 100)).of()["lost"], live.fleet.refused, len(live.all())) == (0, 0, 41)


def test_a_reader_of_all_releases_does_not_bring_them_all_back(monkeypatch):
    monkeypatch.setattr(unloader, "_MOST_OPEN", 10)
    names = [f"{number:02}" for number in range(60)]
    live = Stored([one for name in names for one in (exposure(0, 60, 1, release=name), retire(release=name))])
    live.tidy()
    for key in live.fleet.find_keys():
        assert live.fleet.overview(live.fleet.get(key))["exposure"] == 1
        assert len(live.in_memory) <= 15


def test_retention_deletes_for_good_but_never_a_baseline_in_use():
    shipped = [*steady(5, 100, release="base"), event("release", 400, state="shipped", release="base")]
    other = [exposure(0, 60, 1, product="gone", id="x")]
    live = Stored(shipped + other, storage={"retention": "10d"}).tidy(9 * DAY)
    live.send([exposure(1000, 1060, 1)]).tidy(2 * DAY).restart()
    assert [key.release for key in live.fleet.find_keys()] == ["1.0", "base"]
    assert live.of()["previous"]["release"] == "base"
    assert [name for name in live.pieces if '"gone","1.0"' in name] == []
    assert live.tidy(20 * DAY).restart().fleet.find_keys() == []


def test_nothing_is_deleted_by_default():
    assert len(Stored(steady(5, 100)).tidy(9999 * DAY).restart().all()) == 1


def test_with_no_room_on_the_disk_a_release_stays_in_memory_until_there_is():
    live = Stored([*(failure(n, f"fault-{n}") for n in range(3000)), retire()])
    database: sqlite3.Connection = live.fleet.ledger(0).archive._database
    database.execute("PRAGMA max_page_count = 1")
    assert live.tidy().in_memory == {"1.0"}
    database.execute("PRAGMA max_page_count = 100000")
    assert live.tidy().in_memory == set()
    assert live.of()["faults"] == 3000


def any_events(rng, versions):
    """Versions follow each other with some overlap, in two stages, and get late events."""
    number = rng.randrange(versions)
    names = {"release": f"v{number}", "stage": rng.choice(["default", "default", "prod"])}
    at = 1000 * number + rng.randrange(100, 2500)
    return rng.choices(
        [
            [exposure(at - 90, at, 9000, id=f"u{at}", **names)],
            [failure(at, rng.choice("abc"), id=f"f{at}", **names)],
            [failure(at, "d", severity="critical", release=f"typo{number}")],
            [event("release", at, state="shipped", **names)],
            [event("release", at, state="retired", **names)],
            [event("release", at, unit="sessions", **names)],
            [triage(at, rng.choice("abd"), rng.choice(["open", "invalid", "invalid"]), release=None)],
        ],
        [30, 8, 1, 6, 6, 1, 2],
    )[0]


@pytest.mark.parametrize(
    ("seed", "policy"),
    [(0, {}), (1, {"compare": "require"}), (2, {"compare": "require", "baseline": "v3"}), (3, {})],
)
def test_unloading_changes_no_assessment(seed, policy):
    rng = random.Random(seed)
    kept, unloading = Live(now=LATER, **policy), Stored(now=LATER, metrics={"retire_after": 250}, **policy)
    fewest = []
    for _ in range(40):
        events = [one for _ in range(4) for one in any_events(rng, versions=16)]
        kept.send(events)
        unloading.send(events).tidy(rng.choice([100, 300]))
        kept.now = unloading.now
        if rng.random() < 0.2:
            unloading.restart()
        fewest.append(len(unloading.in_memory))
        assert unloading.fleet.find_keys() == kept.fleet.find_keys()
        for product, release, stage in rng.sample(kept.fleet.find_keys(), 1):
            assert unloading.of(release, stage, product) == kept.of(release, stage, product)
    for product, release, stage in kept.fleet.find_keys():
        assert unloading.tidy(300).of(release, stage, product) == kept.of(release, stage, product)
    assert min(fewest[20:]) == 0
