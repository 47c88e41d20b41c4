"""What holds a release that has met every criterion: firing alerts, unread input, and stray failures."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from monitor.assessment.lineage import MOST_STRAYS, Lineage
from monitor.assessment.result import Check, Verdict
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.words import counted, moment, quoted, sentence
from monitor.events import Stray
from monitor.events.refusals import NO_PRODUCT
from monitor.events.refused_decisions import is_of_decision
from monitor.events.types import DEFAULT_STAGE
from monitor.ledger.alerts import AlertKey
from monitor.ledger.faults import COUNT, LAST, RANK
from monitor.ledger.product import NO_RELEASE, ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import STRAY_REACH, read
from monitor.ledger.triage import ACCEPTED, INVALID, OPEN, TriageDecision

# Input that was lost this long before a release's first event may still have been its own.
_UNREAD_REACH = 3600.0
# What gives a failure its release, for each feed that can leave it out.
_RELEASE_FROM = {
    "otlp-traces": "service.version in OpenTelemetry",
    "otlp-logs": "service.version in OpenTelemetry",
    "sentry": "release in Sentry's SDK",
    "alertmanager": "a version label on alerts",
}


class _Doubt(NamedTuple):
    """`misnamed` is whether it comes from a product of nearly the same name."""

    reason: str
    remedy: str
    strays: int
    misnamed: bool


class _Strays(NamedTuple):
    """Failures that are kept together, with where they are and how they can be cleared."""

    ledger: ReleaseLedger
    where: str
    remedy: str


def check_strays(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions, live: bool
) -> tuple[Verdict | None, Check, int]:
    """The verdict in place of "ready", if any; the check of the input; and the strays that would change it.

    Args:
        conditions: The release's own, all met.
        live: False for files, where by default strays are only mentioned.
    """
    alerts = firing_alerts(lineage, release)
    if own := [key for name, key in alerts if (name, key.release, key.stage) == release.key]:
        reason = (
            f"the alert {quoted(own[0].fault)} still fires: resolve it, or triage it as accepted or as minor"
        )
        return "not_ready", input_result(False, reason), 0

    doubts = [
        _stray_failures(lineage, release, conditions),
        _unread(lineage, release),
        _missing_namesake(lineage.product) if live else None,
        _alert(alerts, release),
    ]
    found = [doubt for doubt in doubts if doubt is not None]
    if not found:
        return None, input_result(True, "No feed is known to be missing"), 0
    policy, strays = conditions.policy, sum(doubt.strays for doubt in found)
    for doubt in found:
        if (policy.strays or ("hold" if live or doubt.misnamed else "warn")) == "hold":
            return "unknown", input_result(False, f"{doubt.reason}: {doubt.remedy}"), strays
    return None, input_result(True, found[0].reason), strays


def stray_basis(lineage: Lineage, release: ReleaseLedger) -> list[object]:
    """What `check_strays` reads besides the release and `lineage.strays`."""
    return [
        [[one.name, one.refusals.revision] for one in _with_namesakes(lineage) if one.refusals.revision],
        [[*one.key, one.revision, one.failures] for one in _of_namesakes(lineage, release)],
        [len(list(_refused(one, release))) for one in _with_namesakes(lineage) if one.refusals.pending],
        [one.decisions.revision(*release.key[1:]) for one in lineage.product.namesakes()],
        _unread(lineage, release),
    ]


def input_result(met: bool, reason: str) -> Check:
    return Check(name="input", met=met, reason=sentence(reason))


def _with_namesakes(lineage: Lineage) -> list[ProductLedger]:
    return [lineage.product, *lineage.product.namesakes()]


def _could_be_of(release: ReleaseLedger, product: ProductLedger, name: str | None, stage: str) -> bool:
    """Whether something that was sent under these names is not plainly another release's."""
    named = product.releases.get((name or "", stage))
    return named is None or named is release or not (_is_used(named) or named.fact("state") == "retired")


def _is_used(release: ReleaseLedger) -> bool:
    return any(series.scaled_total for series in release.exposure.values())


def firing_alerts(lineage: Lineage, release: ReleaseLedger) -> list[tuple[str, AlertKey]]:
    """The product and key of each alert that holds the release. A triage as fixed does not end one."""
    holding = []
    for product in _with_namesakes(lineage):
        for key, state in product.alerts.firing.items():
            if state.heard_firing < release.first - STRAY_REACH:
                continue
            if _could_be_of(release, product, key.release, key.stage):
                decision = _decision(key.fault, lineage.product, release, product)
                severity = state.severity if decision.severity[1] < 0 else decision.severity[1]
                if severity > RANK["minor"] and decision.status[1] not in (ACCEPTED, INVALID):
                    holding.append((product.name, key))
    return sorted(holding, key=repr)


def _decision(
    fault: str, own: ProductLedger, release: ReleaseLedger, sent_to: ProductLedger
) -> TriageDecision:
    _, name, stage = release.key
    return own.decisions.about(fault, name, stage).joined(sent_to.decisions.about(fault, name, stage))


def _alert(alerts: list[tuple[str, AlertKey]], release: ReleaseLedger) -> _Doubt | None:
    if not alerts:
        return None
    reason = f"the alert {quoted(alerts[0][1].fault)} still fires, and names no release that has exposure"
    remedy = "resolve it, label it with its version, or triage it as accepted"
    return _Doubt(reason, remedy, len(alerts), any(name != release.key.product for name, _ in alerts))


def _missing_namesake(product: ProductLedger) -> _Doubt | None:
    if not (missing := product.missing_namesakes()):
        return None
    reason = (
        f"stray failures may have been sent under the similar product name {quoted(missing[0])}, "
        "whose worker has not answered yet"
    )
    return _Doubt(reason, "wait, or check that the workers can reach each other", 0, True)


def _unread(lineage: Lineage, release: ReleaseLedger) -> _Doubt | None:
    """Input that could not be read may have held anything, so it holds until it is sent again or triaged."""
    holding: list[Stray] = []
    for product in filter(None, [*_with_namesakes(lineage), lineage.product.unattributed()]):
        for stray in product.refusals.unread.values():
            if not _could_be_of(release, product, (stray.refusal or {}).get("release"), release.key.stage):
                continue
            decided, status, _ = _decision(stray.fault or "", lineage.product, release, product).status
            # A triage may be dated in whole seconds.
            is_triaged = status != OPEN and decided >= int(stray.time)
            if stray.time >= release.first - _UNREAD_REACH and not is_triaged:
                holding.append(stray)
    if not holding:
        return None
    latest = max(holding, key=lambda stray: (stray.time, stray.fault or "", stray.message or ""))
    cause = quoted((latest.message or "").partition(";")[0])
    what = "an event that may hold the release"
    if not is_of_decision(latest):
        what = "input that may have held stray failures"
    reason = f"{what} was refused at {moment(latest.time)} ({cause})"
    can_be_known = "witness" in (latest.refusal or {})
    remedy = f"send it again, {'or' if can_be_known else 'then'} triage {quoted(latest.fault or '')} as fixed"
    if latest.product == NO_PRODUCT:
        remedy += f", here or for all in the product {quoted(NO_PRODUCT)}"
    is_misnamed = any(one.product not in (release.key.product, NO_PRODUCT) for one in holding)
    return _Doubt(reason, remedy, len(holding), is_misnamed)


def _stray_failures(lineage: Lineage, release: ReleaseLedger, conditions: Conditions) -> _Doubt | None:
    """Refused failures are tried twice: at their arrival, and at the times that they give."""
    own, misnamed = lineage.strays(release), _of_namesakes(lineage, release)
    if len(own) + len(misnamed) > MOST_STRAYS:
        reason = f"over {MOST_STRAYS} releases have failures and no exposure, too many to count as strays"
        remedy = "take ids and times out of release names, and retire those releases"
        return _Doubt(reason, remedy, sum(one.failures for one in [*own, *misnamed]), bool(misnamed))
    has_refusals = any(product.refusals.pending for product in _with_namesakes(lineage))
    for as_sent in (False, True) if has_refusals else (False,):
        groups = list(_groups(lineage, release, as_sent))
        if groups and not _is_met_with(groups, lineage, release, conditions):
            counts = [_in_reach(group.ledger, release) for group in groups]
            is_misnamed = [group.ledger.key.product != release.key.product for group in groups]
            _, _, shown = max(zip(is_misnamed, counts, range(len(groups)), strict=True))
            found = counted(sum(counts), "stray failure")
            reason = (
                f"{found} ({groups[shown].where}) would change the verdict if counted against this release"
            )
            return _Doubt(reason, groups[shown].remedy, sum(counts), any(is_misnamed))
    return None


def _is_met_with(
    groups: list[_Strays], lineage: Lineage, release: ReleaseLedger, conditions: Conditions
) -> bool:
    ledgers = [group.ledger for group in groups]
    snapshot = read(lineage.product, release, conditions.policy.exposure_sources, ledgers)
    return replace(conditions, snapshot=snapshot.without(lineage.silences(release))).met


def _in_reach(strays: ReleaseLedger, release: ReleaseLedger) -> int:
    rows = strays.faults.rows()
    return int(rows[rows[:, LAST] >= release.first - STRAY_REACH, COUNT].sum())


def _groups(lineage: Lineage, release: ReleaseLedger, as_sent: bool) -> Iterator[_Strays]:
    yield from (_own_strays(ledger, lineage.product) for ledger in lineage.strays(release))
    yield from (_misnamed_strays(ledger, release) for ledger in _of_namesakes(lineage, release))
    for product in _with_namesakes(lineage):
        ledger = ReleaseLedger(product.key(*NO_RELEASE), forever=True)
        for stray in _refused(product, release):
            sent_time = (stray.refusal or {}).get("time", stray.time)
            ledger.add(replace(stray, time=sent_time) if as_sent else stray)
        if ledger.failures:
            where = "rejected" if product is lineage.product else f"rejected, for {quoted(product.name)}"
            yield _Strays(ledger, where, "send them again corrected, or triage their faults")


def _own_strays(ledger: ReleaseLedger, product: ProductLedger) -> _Strays:
    _, name, stage = ledger.key
    if not name:
        return _Strays(ledger, "with no release", _how_to_name_releases(product))
    where = f"on {quoted(name)} in stage {quoted(stage)}, which has no exposure"
    return _Strays(
        ledger, where, "send that release's exposure, or send them under the right name and retire it"
    )


def _misnamed_strays(ledger: ReleaseLedger, release: ReleaseLedger) -> _Strays:
    product, name, _ = ledger.key
    ending = f"retire {quoted(name)} of {quoted(product)}" if name else "triage their faults in this product"
    remedy = f"send them as {quoted(release.key.product)}, and {ending}"
    return _Strays(ledger, f"under the product {quoted(product)}", remedy)


def _refused(product: ProductLedger, release: ReleaseLedger) -> Iterator[Stray]:
    for stray in product.refusals.pending.values():
        sent = stray.refusal or {}
        if stray.time >= release.first - STRAY_REACH and _could_be_of(
            release, product, sent.get("release"), sent.get("stage", DEFAULT_STAGE)
        ):
            yield stray


def _of_namesakes(lineage: Lineage, release: ReleaseLedger) -> list[ReleaseLedger]:
    """The releases with failures and no exposure, of the products whose names are all but the same."""
    in_reach = (
        other
        for product in lineage.product.namesakes()
        for other in product.releases.values()
        if other.last >= release.first - STRAY_REACH and other.is_bare
    )
    return heapq.nsmallest(MOST_STRAYS + 1, in_reach, key=lambda other: other.key)


def _how_to_name_releases(product: ProductLedger) -> str:
    heard = {source for source, _ in product.feeds}
    settings = dict.fromkeys(setting for source, setting in _RELEASE_FROM.items() if source in heard)
    return f"set {' and '.join(settings)}, and triage their faults" if settings else "triage their faults"
