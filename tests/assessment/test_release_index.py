"""A lineage that follows a product batch by batch answers as one that sorts it afresh."""

import random

import pytest

from monitor.assessment import lineage as lineage_module
from monitor.assessment import release_index
from monitor.assessment.lineage import Lineage
from monitor.assessment.verdict import stray_check
from monitor.events import validate
from monitor.ledger import product as product_module
from monitor.ledger.ledger import Ledger
from monitor.policy import Config
from tests.support.events import T0, failure, steady
from tests.support.judge import Live


def random_event(rng):
    names = {
        "product": "shop",
        "release": rng.choice([f"1.{rng.randrange(12)}", f"build-{rng.randrange(3)}"]),
        "stage": rng.choice(["production", "test"]),
        "time": T0 + 600 * rng.randrange(20),
    }
    kinds = [
        {"type": "exposure", "amount": 100, "source": rng.choice(["counted", "other"])},
        {"type": "failure", "fault": "a"},
        {"type": "release", "state": rng.choice(["testing", "shipped", "retired"])},
    ]
    return validate(rng.choice(kinds) | names, T0 + 86_400)


def answers(lineage):
    return lineage.ever_failed, [
        (lineage.earlier(one), lineage.last_shipped(one), lineage.baseline_choice(one), lineage.strays(one))
        for one in lineage.product.releases.values()
    ]


@pytest.mark.parametrize("seed", range(8))
def test_following_a_product_equals_sorting_it_afresh(seed, monkeypatch):
    monkeypatch.setattr(product_module, "_KEPT_MOVES", 4)
    rng, ledger = random.Random(seed), Ledger()
    config = Config({"compare": "require", "exposure_sources": ["counted"]})
    ledger.fold([random_event(rng)], 0.0)
    shop = ledger.products["shop"]
    following = Lineage(shop, config)
    for _ in range(30):
        ledger.fold([random_event(rng) for _ in range(rng.choice([1, 2, 12]))], 0.0)
        if rng.random() < 0.3:
            assert ledger.unload(rng.choice(list(ledger.releases())))
            ledger.give_back(set())
        assert answers(following) == answers(Lineage(shop, config))


def test_a_new_release_is_placed_without_a_look_at_the_others(monkeypatch):
    def used(number):
        names = {"product": "shop", "release": str(number), "time": T0 + number}
        return validate({"type": "exposure", "amount": 1} | names, T0 + 86_400)

    ledger = Ledger()
    ledger.fold(map(used, range(0, 1000, 2)), 0.0)
    lineage = Lineage(ledger.products["shop"], Config())
    lineage.catch_up()
    looked_at, succession = [], release_index.succession
    monkeypatch.setattr(release_index, "succession", lambda one: looked_at.append(one) or succession(one))
    _, [new] = ledger.fold([used(501)], 0.0)
    assert [one.key.release for one in lineage.earlier(new)] == ["496", "498", "500"]
    assert set(looked_at) == {new}


@pytest.mark.parametrize("seed", range(8))
def test_every_release_that_reads_a_touched_one_is_affected_by_it(seed):
    rng, ledger = random.Random(seed), Ledger()
    ledger.fold([random_event(rng) for _ in range(120)], 0.0)
    lineage = Lineage(ledger.products["shop"], Config({"compare": rng.choice(["guard", "require"])}))
    readers = {one: lineage.forerunners(one) for one in lineage.product.releases.values()}
    lineage.affected_by([])
    assert any(readers.values())
    for reader, forerunners in readers.items():
        assert all(reader in lineage.affected_by([one]) for one in forerunners)


def test_too_many_stray_releases_hold_a_release_that_a_few_would_not(monkeypatch):
    for module in (lineage_module, stray_check):
        monkeypatch.setattr(module, "MOST_STRAYS", 3)
    strays = [failure(1, "a", release=f"request-{number}") for number in range(4)]
    live = Live([*steady(100, 100), failure(1, "a"), *strays[:3]])
    (entry,) = live.fleet.find(release="1.0")
    assert live.fleet.assessment(entry)["verdict"] == "ready"
    found = live.send(strays[3:]).fleet.assessment(entry)
    assert (found["verdict"], found["strays"]) == ("unknown", 4)
    assert "Over 3 releases have failures and no exposure" in found["reason"]


def test_no_baseline_is_guessed_from_too_many_concurrent_releases(monkeypatch):
    monkeypatch.setattr(lineage_module, "MOST_CONCURRENT", 3)
    live = Live([one for n in range(5) for one in steady(5, 100 - n, release=f"1.{n}")], compare="require")
    baselines = [live.fleet.overview(entry)["baseline_release"] for entry in live.fleet.find()]
    assert baselines == [None, "1.0", "1.0", "1.0", None]
