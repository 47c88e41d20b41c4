from itertools import permutations

import orjson
import pytest

from monitor.server.export import lines
from tests.support.events import T0, event, exposure, failure, steady
from tests.support.judge import Live
from tests.support.streams import mixed_stream

KEPT = (
    "verdict",
    "faults",
    "failures",
    "state",
    "open_faults",
    "strays",
    "first_time",
    "quiet_sources",
)


def exported(live):
    return [orjson.loads(line) for line in b"".join(lines(live.fleet.ledger(0))).splitlines()]


def without_rates(fault):
    """Where reports are as ragged as here, an export moves the edges of periods a little."""
    return fault | {"rate": None, "baseline_rate": None}


def assert_alike(restored, original):
    assert [[one[name] for name in KEPT] for one in restored.all()] == [
        [one[name] for name in KEPT] for one in original.all()
    ]
    for ours, theirs in zip(restored.all(), original.all(), strict=True):
        assert list(map(without_rates, ours["top_faults"])) == list(map(without_rates, theirs["top_faults"]))
    for ours, theirs in zip(restored.fleet.find(), original.fleet.find(), strict=True):
        got, wanted = (entry.lineage.read(entry.release).history for entry in (ours, theirs))
        assert got.exposure == pytest.approx(wanted.exposure, rel=1e-12)
        for name in ("times", "starts", "ends", "change_at", "change_lines"):
            assert getattr(got, name) == pytest.approx(getattr(wanted, name), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_an_export_restores_the_same_releases_also_when_sent_twice_or_exported_again(seed):
    original = Live(mixed_stream(seed), required_sources=["c"], quiet_after="2h")
    restored = Live(2 * exported(original), required_sources=["c"], quiet_after="2h")
    assert_alike(restored, original)
    assert_alike(Live(exported(restored), required_sources=["c"], quiet_after="2h"), original)


def test_a_restored_release_still_knows_the_ids_that_it_had_seen():
    events = [event for event in mixed_stream(1) if event["type"] != "stray"]
    assert_alike(Live(exported(Live(events))).send(events), Live(events))


def test_a_first_report_with_no_start_stays_one():
    original = Live([*(failure(n, f"f{n}") for n in range(200)), exposure(None, 3600, 10_000)])
    assert Live(exported(original)).verdict == original.verdict == "not_ready"


def test_a_long_life_is_exported_in_buckets():
    original = Live(steady(20_000, 3) + [failure(60 * n, "a") for n in range(0, 20_000, 40)])
    assert len(exported(original)) < 1500
    assert_alike(Live(exported(original)), original)


@pytest.mark.parametrize(
    ("states", "shipped"),
    [
        (["shipped", "testing"], None),
        (["shipped", "testing", "retired"], None),
        (["shipped", "testing", "shipped", "shipped"], T0 + 2),
        (["testing", "shipped", "retired"], T0 + 1),
    ],
)
def test_testing_withdraws_the_ships_before_it_in_any_order(states, shipped):
    for events in permutations(event("release", at, state=state) for at, state in enumerate(states)):
        for live in (Live(events), Live(exported(Live(events)))):
            assert live.fleet.find()[0].release.shipped == shipped
