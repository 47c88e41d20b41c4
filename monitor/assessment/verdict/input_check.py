"""Whether a release's input can be trusted: limits, missing exposure, and feeds that are silent or absent."""

from __future__ import annotations

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Check, Verdict
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.sampling import sampling_doubt
from monitor.assessment.verdict.stray_check import check_strays, firing_alerts, input_result, stray_basis
from monitor.assessment.words import about, counted, duration, moment, quoted
from monitor.ledger.hearing import OUTAGE, POLLED_FAILURES
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.silences import exposure_sources, has_only_polls
from monitor.ledger.snapshot import counted as counted_series

__all__ = ["check_input", "check_strays", "feed_doubt", "input_basis", "quiet_sources", "stray_basis"]

_FAILURES_LINE = (
    """failures = 'sum by (service, version) (increase(http_requests_total{code=~"5.."}[$window]))'"""
)


def check_input(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions
) -> tuple[Verdict | None, Check]:
    """The verdict that the input forces, or None if it can be trusted, and what there is to say of it."""
    if lost := release.lost + lineage.product.lost:
        reason = (
            f"{counted(lost, 'event')} went over a limit and were not counted: see docs/limits.md, "
            "and send fingerprints and names without ids or times in them"
        )
        return "not_ready", input_result(False, reason)
    if conditions.snapshot.exposure.total == 0 and not conditions.snapshot.silences:
        return "unknown", input_result(False, _no_exposure(lineage, release))
    if doubt := feed_doubt(lineage, release):
        return "unknown", input_result(False, doubt)
    if conditions.snapshot.exposure.total == 0:
        return "unknown", input_result(False, f"{_left_out(conditions)}, which leaves none: wait for more")
    if conditions.snapshot.silences:
        return None, input_result(True, _left_out(conditions))
    return None, input_result(True, "No feed is known to be missing")


def feed_doubt(lineage: Lineage, release: ReleaseLedger) -> str | None:
    """Why its feeds may be leaving failures out, or None."""
    return _quiet_feed(lineage, release) or _no_failure_feed(lineage, release) or _sampled(lineage, release)


def input_basis(lineage: Lineage, release: ReleaseLedger) -> list[object]:
    """What the checks of the input read besides the release and its strays: they stand while this does."""
    return [
        quiet_sources(lineage, release),
        _no_failure_feed(lineage, release),
        _how_to_send_exposure(lineage, release),
        lineage.silences(release),
        firing_alerts(lineage, release),
        lineage.product.missing_namesakes(),
    ]


def quiet_sources(lineage: Lineage, release: ReleaseLedger) -> list[str]:
    """Required feeds that fell silent while exposure went on, by the events' own times."""
    policy = lineage.policy(release)
    if not policy.required_sources or not (series := counted_series(release, policy.exposure_sources)):
        return []
    due = max(one.latest for one in series) - policy.quiet_after
    heard = (
        (source, lineage.product.last_heard(source, release.key.stage)) for source in policy.required_sources
    )
    return [source for source, time in heard if time is None or time < due]


def _quiet_feed(lineage: Lineage, release: ReleaseLedger) -> str | None:
    if not (quiet := quiet_sources(lineage, release)):
        return None
    if lineage.product.last_heard(quiet[0], release.key.stage) is None:
        silence = "has never been heard"
    else:
        silence = f"has been quiet for over {duration(lineage.policy(release).quiet_after)}"
    return (
        f"the required feed {quoted(quiet[0])} {silence} while exposure arrives, "
        "so failures may be missing: check the feed, or have it send heartbeats"
    )


def _no_failure_feed(lineage: Lineage, release: ReleaseLedger) -> str | None:
    feeds = lineage.config.feeds
    if not feeds.prometheus or not has_only_polls(lineage.product, release, lineage.policy(release), feeds):
        return None
    polled = any(
        lineage.product.hearings(one.name + POLLED_FAILURES, release.key.stage)
        for one in feeds.prometheus
        if one.failures
    )
    sources = exposure_sources(release, lineage.policy(release))
    if polled or any(query.failures for query in feeds.prometheus if query.name in sources):
        return None
    return (
        "its exposure comes only from Prometheus, and nothing could report a failure: "
        f"add a line such as {_FAILURES_LINE} to [[feeds.prometheus]], "
        "or have a feed of failures send a heartbeat"
    )


def _sampled(lineage: Lineage, release: ReleaseLedger) -> str | None:
    with_failures = [query.name for query in lineage.config.feeds.prometheus if query.failures]
    return sampling_doubt(release, lineage.policy(release), with_failures)


def _left_out(conditions: Conditions) -> str:
    snapshot = conditions.snapshot
    latest = max(snapshot.silences, key=lambda silence: silence.end)
    if latest.source == OUTAGE:
        cause = "relmon was not taking failures"
    elif latest.source.endswith(POLLED_FAILURES):
        cause = "Prometheus was not asked for failures"
    else:
        limit = duration(conditions.policy.quiet_after)
        cause = f"the required feed {quoted(latest.source)} was silent for over {limit}"
    until = moment(min(latest.end, snapshot.exposure.latest))
    return (
        f"{about(snapshot.left_out, conditions.goal.unit)} did not count, "
        f"since failures could not have been heard (until {until}, {cause})"
    )


def _no_exposure(lineage: Lineage, release: ReleaseLedger) -> str:
    sources = lineage.policy(release).exposure_sources
    if sources and any(series.scaled_total for series in release.exposure.values()):
        return f"no exposure has come from {quoted(', '.join(sources))}: check exposure_sources in the policy"
    failures = f", only {counted(release.failures, 'failure')}" if release.failures else ""
    return f"no exposure has been reported{failures}: {_how_to_send_exposure(lineage, release)}"


def _how_to_send_exposure(lineage: Lineage, release: ReleaseLedger) -> str:
    feeds, stage = lineage.config.feeds, release.key.stage
    has_spans = release.traces.served or lineage.product.hearings("otlp-traces", stage)
    if has_spans and not feeds.otlp.exposure:
        return "to count its server spans, set exposure = true in [feeds.otlp]"
    if has_spans and not release.traces.served:
        return "it has had no server spans but health probes and ignore_routes, so send it traffic"
    if any(query.failures and query.name in release.exposure for query in feeds.prometheus):
        return (
            "Prometheus shows no traffic, or none counts since its failures query is misspelt "
            "or gives no numbers, so run relmon check --live on the policy"
        )
    if feeds.prometheus:
        return "check that the Prometheus query gives this product, release and stage"
    if lineage.product.hearings("otlp-logs", stage):
        return "send its traces too, and set exposure = true in [feeds.otlp]"
    return "send exposure events (its requests or other use) with this product, release and stage"
