"""The assessment of a finished set of events, with no server."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from monitor.assessment.compose import compose
from monitor.assessment.estimates.estimate import estimate
from monitor.assessment.estimates.fit_input import FitInput, fit_input_of
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Assessment
from monitor.assessment.verdict.decide import decide
from monitor.events import Event
from monitor.ledger.ledger import Ledger
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Config


def fold(events: Iterable[Event], config: Config) -> list[tuple[Lineage, ReleaseLedger]]:
    """Every release that `events` name, in order."""
    ledger = Ledger(forever=True)
    ledger.fold(events, 0.0)
    lineage = {name: Lineage(product, config) for name, product in ledger.products.items()}
    return [(lineage[one.key.product], one) for one in sorted(ledger.releases(), key=lambda one: one.key)]


def assess_each(releases: Iterable[tuple[Lineage, ReleaseLedger]]) -> Iterator[tuple[Assessment, FitInput]]:
    for lineage, release in releases:
        fit_input = fit_input_of(lineage, release)
        yield compose(decide(lineage, release, None), estimate(fit_input)[0]), fit_input


def assess(events: Iterable[Event], config: Config) -> list[Assessment]:
    """What `relmon analyze` says of `events`: they are complete as they stand, so all exposure counts.

    Args:
        events: Events of any number of releases, in any order.
        config: The policy to judge them by.

    Returns:
        An assessment of each release, sorted by product, release and stage.

    >>> from monitor.events import Exposure
    >>> use = Exposure(product="shop", release="1.0", time="2026-03-02T10:00:00Z", amount=2000)
    >>> [one["verdict"] for one in assess([use], Config({"mtbf": 100}))]
    ['ready']
    """
    return [assessment for assessment, _ in assess_each(fold(events, config))]
