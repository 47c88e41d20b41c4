"""Whether failures come from a sample of the requests while exposure comes from all of them."""

from collections.abc import Collection

from monitor.assessment.units import is_time
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.series import curve_of
from monitor.policy import Policy

_TRACES = "otlp-traces"
# Two feeds never count quite alike, since they differ in delay and in what they take for a probe.
_LEAST_SHARE = 0.8


def sampling_doubt(release: ReleaseLedger, policy: Policy, with_failures: Collection[str] = ()) -> str | None:
    """Why the release's traces cannot vouch for its exposure, or None.

    Most samplers leave no mark on a span, so the spans are also counted against the other feeds' exposure.

    Args:
        with_failures: The sources of exposure that bring their own failures, besides the client.

    Returns:
        For example, with 100 spans and 1,000 requests from Prometheus: "traces show only 100 of 1,000 ...".
    """
    traces = release.traces
    if not traces.served or set(policy.required_sources) - {_TRACES}:
        return None
    counted = set(policy.exposure_sources or release.exposure) - {_TRACES, "client", *with_failures}
    others = [release.exposure[name] for name in sorted(counted & release.exposure.keys())]
    if not others:
        return None

    exposure, unit = curve_of(others, release.first).total, release.fact("unit") or policy.unit
    if not is_time(unit) and traces.served < _LEAST_SHARE * exposure:
        problem = f"traces show only {traces.served:,} of {exposure:,.0f} {unit}"
    elif traces.sampled:
        problem = "traces are sampled and the exposure is not"
    else:
        return None
    return (
        f"{problem}, so failures may be missing: set exposure = true in [feeds.otlp] with "
        f'exposure_sources = ["{_TRACES}"], or name a feed of every failure in required_sources'
    )
