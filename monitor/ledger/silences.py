"""The times at which a release's failures could not have been heard, and its exposure without them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.events.types import DEFAULT_SOURCE
from monitor.ledger.hearing import NAMESAKE, OUTAGE, POLLED_FAILURES, union
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.series import Curve
from monitor.policy import Policy
from monitor.policy.feeds import Feeds
from monitor.reliability.history import Floats

# A sender with no name of its own is taken for a feed of failures for this long after it last spoke.
_UNNAMED_FEED_LASTS = 7 * 86_400.0
_ROUNDING = 1e-12


class Silence(NamedTuple):
    """`source` was not heard from `start` to `end`.

    That matters only if the release was in use well inside that time, from `core_start` to `core_end`: a feed
    that speaks during each nightly test run is not at fault for the days between them.
    """

    source: str
    start: float
    end: float
    core_start: float
    core_end: float


def silences_of(
    product: ProductLedger, release: ReleaseLedger, policy: Policy, feeds: Feeds
) -> tuple[Silence, ...]:
    """The silences in a release's life: of required feeds, of the monitor itself, and of polled failures.

    A required feed's present silence is not among them: while that lasts, the verdict is unknown.
    """
    if not (policy.required_sources or feeds.prometheus or (OUTAGE, None) in product.feeds):
        return ()
    found: list[Silence] = []
    if (OUTAGE, None) in product.feeds and _loses_failures_in_outages(product, release, feeds):
        found += (_whole(OUTAGE, *span) for span in _spans(product, [OUTAGE], release).tolist())
    sources = exposure_sources(release, policy)
    for source in policy.required_sources:
        # A feed's own reports of exposure vouch for it, however rarely they come.
        if sources != [source]:
            found += _of_required(source, _spans(product, [source], release), release, policy.quiet_after)
    if has_only_polls(product, release, policy, feeds):
        found += _not_polled(product, release, feeds)
    return tuple(one for one in found if one.core_end > release.first and one.core_start < release.last)


def exposure_sources(release: ReleaseLedger, policy: Policy) -> list[str]:
    """The sources that the release has exposure from, of those that count."""
    counting = policy.exposure_sources or release.exposure
    return sorted(
        name for name, series in release.exposure.items() if series.scaled_total and name in counting
    )


def has_only_polls(product: ProductLedger, release: ReleaseLedger, policy: Policy, feeds: Feeds) -> bool:
    """Whether Prometheus queries give all of its exposure, and no other feed could report a failure."""
    polls = {query.name for query in feeds.prometheus}
    sources = exposure_sources(release, policy)
    if not sources or not polls.issuperset(sources):
        return False
    return not (feeds.sends_failures_of(product.name) or _other_feeds(product, release, feeds))


def _other_feeds(product: ProductLedger, release: ReleaseLedger, feeds: Feeds) -> set[str]:
    """The sources that the product has heard, Prometheus aside."""
    polls = {query.name for query in feeds.prometheus}
    return {
        source
        for (source, _), hearing in product.feeds.items()
        if source not in (OUTAGE, NAMESAKE) and source.removesuffix(POLLED_FAILURES) not in polls
        if source != DEFAULT_SOURCE or hearing.latest >= release.first - _UNNAMED_FEED_LASTS
    }


def _loses_failures_in_outages(product: ProductLedger, release: ReleaseLedger, feeds: Feeds) -> bool:
    """Prometheus and Kafka keep failures while the monitor is away. A webhook may not be sent again."""
    if others := _other_feeds(product, release, feeds):
        return not others.issubset(feeds.by_topic.values())
    return feeds.sends_failures_of(product.name)


def in_use(silences: Sequence[Silence], exposure: Curve) -> tuple[Silence, ...]:
    """Those of `silences` in which there was exposure."""
    cores = np.array([(one.core_start, one.core_end) for one in silences]).reshape(-1, 2)
    used = np.diff(exposure.at(cores), axis=1)[:, 0] > _ROUNDING * exposure.total
    return tuple(one for one, was_used in zip(silences, used.tolist(), strict=True) if was_used)


def spans_of(silences: Iterable[Silence]) -> Floats:
    """A row of start and end for each stretch of silence, in order and apart."""
    return union([np.array([(one.start, one.end) for one in silences]).reshape(-1, 2)])


def without(curve: Curve, spans: Floats) -> Curve:
    """A curve that stands still during `spans`."""
    parts = tuple(_flattened(times, amounts, spans) for times, amounts in curve.parts)
    total = sum(float(amounts[-1]) for _, amounts in parts)
    return Curve(parts, total, curve.latest)


def _flattened(times: Floats, amounts: Floats, spans: Floats) -> tuple[Floats, Floats]:
    edges = spans.ravel()
    edges = edges[(edges > times[0]) & (edges < times[-1]) & ~np.isin(edges, times)]
    places = np.searchsorted(times, edges)
    amounts = np.insert(amounts, places, np.interp(edges, times, amounts))
    times = np.insert(times, places, edges)

    middles = (times + np.append(times[0], times[:-1])) / 2
    latest_span = np.searchsorted(spans[:, 0], middles, side="left") - 1
    is_silent = (latest_span >= 0) & (middles < spans[latest_span, 1])
    return times, np.cumsum(np.where(is_silent, 0.0, np.diff(amounts, prepend=0.0)))


def _spans(product: ProductLedger, sources: Iterable[str], release: ReleaseLedger) -> Floats:
    hearings = (one for source in sources for one in product.hearings(source, release.key.stage))
    return union(hearing.spans() for hearing in hearings)


def _whole(source: str, start: float, end: float) -> Silence:
    return Silence(source, start, end, start, end)


def _of_required(source: str, heard: Floats, release: ReleaseLedger, allowed: float) -> Iterator[Silence]:
    if len(heard) == 0:
        return
    if not release.heard_throughout:
        first_heard = float(heard[0, 0])
        yield Silence(source, -math.inf, first_heard, -math.inf, first_heard - allowed)
    gaps = heard.ravel()[1:-1].reshape(-1, 2)
    for start, end in gaps[gaps[:, 1] - gaps[:, 0] > allowed].tolist():
        yield Silence(source, start, end, start + allowed / 2, end - allowed / 2)


def _not_polled(product: ProductLedger, release: ReleaseLedger, feeds: Feeds) -> Iterator[Silence]:
    """The windows that were polled before the `failures` query was added."""
    sources = [query.name + POLLED_FAILURES for query in feeds.prometheus if query.failures]
    if sources:
        edges = [-math.inf, *_spans(product, sources, release).ravel().tolist(), math.inf]
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            yield _whole(sources[0], start, end)
