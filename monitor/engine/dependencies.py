"""What a release's verdict and estimates depend on. A cached result is current while its basis is the same.

To make a verdict depend on something new, add a value that changes with it to `verdict_basis`. Readers then
notice at once, and the backlog's sweep within seconds. A value must be cheap, and the same after a restart.
"""

from __future__ import annotations

from xxhash import xxh3_64_hexdigest

from monitor.assessment.lineage import Lineage
from monitor.assessment.verdict.input_check import input_basis, stray_basis
from monitor.ledger.release import ReleaseLedger


def verdict_basis(lineage: Lineage, release: ReleaseLedger, with_strays: bool) -> str:
    """A digest of everything that `decide` reads, the policy and the present time aside.

    Strays can only take "ready" away, so a verdict that is short of it is asked for without them.
    """
    return _digest(
        _own(lineage, release),
        lineage.verdict_basis(release),
        _others(lineage, lineage.earlier(release)) if lineage.policy(release).require else None,
        _others(lineage, lineage.strays(release)) if with_strays else None,
        lineage.product.lost,
        lineage.ever_failed,
        input_basis(lineage, release),
        stray_basis(lineage, release) if with_strays else None,
    )


def estimate_basis(lineage: Lineage, release: ReleaseLedger) -> str:
    """A digest of everything that `fit_input_of` reads, the policy aside."""
    shipped = lineage.last_shipped(release)
    others = [*([shipped] if shipped else []), *lineage.earlier(release)]
    return _digest(_own(lineage, release), _others(lineage, others), lineage.silences(release))


def settles_at(lineage: Lineage, release: ReleaseLedger) -> float:
    """Until this time some exposure is younger than `lateness`, so the clock alone changes the verdict."""
    return lineage.latest_exposure(release) + lineage.policy(release).lateness


def _own(lineage: Lineage, release: ReleaseLedger) -> tuple[object, ...]:
    # A revision only counts events, and two workers in a handover can reach one count by different events.
    return lineage.revision(release), release.failures, release.last


def _others(lineage: Lineage, releases: list[ReleaseLedger]) -> list[tuple[object, ...]]:
    return [(*one.key[1:], lineage.revision(one)) for one in releases]


def _digest(*values: object) -> str:
    return xxh3_64_hexdigest(repr(values).encode())
