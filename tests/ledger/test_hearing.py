import random

import numpy as np
import pytest

from monitor.ledger.hearing import Hearing
from monitor.ledger.series import Curve
from monitor.ledger.silences import without


def heard(spans):
    hearing = Hearing(spans[0])
    for span in spans[1:]:
        hearing.add(*span)
    return hearing.spans().tolist()


@pytest.mark.parametrize("seed", range(10))
def test_the_spans_are_the_same_in_any_order(seed):
    rng = random.Random(seed)
    starts = np.cumsum([rng.choice([0, 0.5, 5, 60, 400, 5000]) for _ in range(1500)]).tolist()
    spans = [(start, start + rng.choice([0, 0, 0, 60])) for start in starts]
    assert heard(spans) == heard(rng.sample(spans, len(spans))) == heard(spans[::-1])


def test_a_year_of_heartbeats_takes_little_room_and_keeps_a_long_silence():
    times = [time for time in range(0, 365 * 86_400, 240) if not 86_400 < time < 2 * 86_400]
    spans = heard([(time, time) for time in times])
    assert len(spans) < 100
    assert (spans[0][1], spans[1][0]) == (86_400, 2 * 86_400)


def test_a_curve_stands_still_in_a_silence_even_where_it_jumps():
    times, amounts = np.array([0.0, 10, 15, 15, 30]), np.array([0.0, 10, 15, 115, 130])
    curve = without(Curve(((times, amounts),), 130.0, 30.0), np.array([[-np.inf, 2], [12, 20]]))
    assert curve.at([2, 12, 16, 20, 30]).tolist() == pytest.approx([0, 10, 10, 10, 20])
    assert curve.total == pytest.approx(20)
