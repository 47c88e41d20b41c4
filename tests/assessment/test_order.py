"""An assessment is a function of the set of events, the policy and the present time."""

import pytest

from monitor.assessment import assess
from monitor.assessment.estimates.estimate import estimate
from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.engine.fleet import Fleet
from monitor.policy import Config
from tests.support.events import T0
from tests.support.judge import Live, valid
from tests.support.streams import mixed_stream, scrambled

POLICY = {"mtbf": 700, "required_sources": ["a"], "quiet_after": "1h", "accepted_mtbf": 50}


@pytest.mark.parametrize(("seed", "size"), [*((seed, 300) for seed in range(16)), (16, 14_000)])
def test_order_batching_redelivery_reads_and_restarts_change_nothing(seed, size):
    events, now = mixed_stream(seed, size), T0 + 60 * size - 500
    live, stored = Live(now=now, **POLICY), {}
    for number, batch in enumerate(scrambled(events, seed)):
        live.send(batch).all()
        if number % 3 == 1:
            stored |= live.fleet.checkpoint(0)
            live.fleet = Fleet(live.fleet.config, live.fleet.clock)
            live.fleet.adopt(0, {name: piece for name, piece in stored.items() if piece is not None})
    assert live.all() == Live(events, now, **POLICY).all()


def test_the_streams_reach_every_verdict():
    verdicts = {one["verdict"] for seed in range(16) for one in Live(mixed_stream(seed), **POLICY).all()}
    assert {"ready", "not_ready"} <= verdicts


def test_fits_made_step_by_step_agree_with_those_of_the_whole_file():
    events, live, starts = mixed_stream(3), Live(**POLICY), {}
    for batch in scrambled(events, 3):
        for entry in live.send(batch).fleet.find(release="1.0"):
            stepwise, starts = estimate(fit_input_of(entry.lineage, entry.release), starts)
    whole = assess(valid(events), Config(POLICY))[0]
    assert stepwise["forecast"] == whole["forecast"]
    for name, model in whole["models"].items():
        assert stepwise["models"][name]["loglik"] == pytest.approx(model["loglik"], abs=1e-3), name
