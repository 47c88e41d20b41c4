"""Which release is compared with which, as far as the order of folding depends on it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from monitor.assessment.baseline import succession
from monitor.engine.partition import PartitionState
from monitor.events.release_key import ReleaseKey
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Policy

# Choosing among many older releases takes milliseconds. Short of a change of layout, the choice only drifts.
_KEPT_FOR = 5.0


@dataclass
class _Choices:
    """What has been worked out for a product with this `layout`."""

    layout: int
    baselines: dict[ReleaseLedger, ReleaseLedger | None] = field(default_factory=dict)
    canaries: dict[ReleaseLedger | None, list[ReleaseLedger]] | None = None


class Baselines:
    """The baselines in a partition, by what has been folded so far."""

    def __init__(self, state: PartitionState) -> None:
        self._state = state
        self._choices: dict[str, _Choices] = {}
        self._expired_at = -math.inf

    def expire(self, now: float) -> None:
        """Have the baselines chosen again, if that was some seconds ago."""
        if now - self._expired_at > _KEPT_FOR:
            self._choices, self._expired_at = {}, now

    def release(self, key: ReleaseKey) -> ReleaseLedger | None:
        """None for a release that is new, or not in memory."""
        product = self._state.ledger.products.get(key.product)
        return product.releases.get((key.release, key.stage)) if product else None

    def canaries_of(self, baseline: ReleaseLedger) -> list[ReleaseLedger]:
        """The resident releases that are compared with `baseline`."""
        ledger, choices = self._state.ledger, self._choices_of(baseline.key.product)
        if choices.canaries is None:
            choices.canaries = {}
            for one in list(ledger.products[baseline.key.product].releases.values()):
                if one.exposure and one not in ledger.borrowed:
                    choices.canaries.setdefault(self._baseline_of(one), []).append(one)
        return choices.canaries.get(baseline, [])

    def pairs(
        self, canaries: Collection[ReleaseKey], others: Collection[ReleaseKey]
    ) -> dict[ReleaseKey, ReleaseKey]:
        """Each of `canaries` whose baseline is one of them or of `others`, with that baseline.

        An old release that was never marked as shipped is compared with its shipped successor, which may be
        compared with it in turn. Neither could go first, so the oldest of such a ring is left out.
        """
        products = {key.product for key in canaries}
        keys = {key for key in (*canaries, *others) if key.product in products}
        per_product = Counter(key.product for key in keys)
        baseline_of: dict[ReleaseLedger, ReleaseLedger] = {}
        for release in filter(None, (self.release(key) for key in keys if per_product[key.product] > 1)):
            baseline = self._baseline_of(release)
            if baseline and baseline.key in keys:
                baseline_of[release] = baseline
        for release in sorted(baseline_of, key=lambda one: (succession(one), one.key)):
            if _is_in_ring(release, baseline_of):
                del baseline_of[release]
        return {one.key: baseline.key for one, baseline in baseline_of.items() if one.key in canaries}

    def policy(self, key: ReleaseKey) -> Policy:
        return self._state.config.policy(*key)

    def has_shipped(self, key: ReleaseKey) -> bool:
        """Whether its version has shipped, in any stage."""
        is_known = key.product in self._state.ledger.products
        return is_known and self._state.lineage(key.product).first_shipped(key.release) < math.inf

    def _choices_of(self, product: str) -> _Choices:
        layout = self._state.ledger.products[product].layout
        if product not in self._choices or self._choices[product].layout != layout:
            self._choices[product] = _Choices(layout)
        return self._choices[product]

    def _baseline_of(self, release: ReleaseLedger) -> ReleaseLedger | None:
        known = self._choices_of(release.key.product).baselines
        if release not in known:
            try:
                known[release] = self._state.lineage_of(release).baseline(release)
            except Exception:
                # Judging it fails in the same way, which is logged and makes it `unknown`. The rest go on.
                self._state.forget_lineage(release.key.product)
                known[release] = None
        return known[release]


def _is_in_ring(release: ReleaseLedger, baseline_of: dict[ReleaseLedger, ReleaseLedger]) -> bool:
    reached = release
    for _ in baseline_of:
        if reached not in baseline_of:
            return False
        reached = baseline_of[reached]
        if reached is release:
            return True
    return False
