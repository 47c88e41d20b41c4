"""A partition's state: whole products that are stored, and handed from worker to worker, as one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from monitor.assessment.estimates.estimate import blank
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Estimates
from monitor.engine.history import History
from monitor.engine.relatives import unloaded_relatives
from monitor.engine.stored_result import StoredResult
from monitor.engine.watermark import Watermark
from monitor.events.release_key import ReleaseKey
from monitor.ledger.ledger import Ledger
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Config


class AssessmentTable(Protocol):
    """Where a runtime keeps the results of resident releases, if not in its checkpoints."""

    def load(self, key: ReleaseKey) -> StoredResult | None:
        """The result that a former owner left."""

    def note_change(self, key: ReleaseKey) -> None:
        """The release has a new result, or has been unloaded."""


class _Relatives(NamedTuple):
    """The unloaded releases that one verdict may read, and what the choice of them rested on."""

    basis: tuple[object, ...]
    versions: frozenset[str]


class PartitionState:
    """A ledger under a policy, how far its input is complete, and what has been said of its releases.

    Releases are judged through `lineage_of`, which first borrows whatever unloaded releases they need.
    """

    def __init__(
        self,
        number: int,
        ledger: Ledger,
        config: Config,
        watermark: Watermark,
        table: AssessmentTable | None = None,
    ) -> None:
        self.number = number
        self.ledger = ledger
        self.config = config
        self.watermark = watermark
        self.table = table
        self.history = History(ledger)
        self._first_estimates: dict[int, Estimates] = {}
        self._lineages: dict[str, Lineage] = {}
        self._relatives: dict[ReleaseLedger, _Relatives] = {}

    def lineage(self, product: str) -> Lineage:
        """How a product's releases in memory stand to each other."""
        if product not in self._lineages:
            self._lineages[product] = Lineage(self.ledger.products[product], self.config)
        return self._lineages[product]

    def lineage_of(self, release: ReleaseLedger) -> Lineage:
        """The lineage by which to judge `release`."""
        self.borrow_relatives(release)
        return self.lineage(release.key.product)

    def first_estimates(self, key: ReleaseKey) -> Estimates:
        """What stands in for a release's estimates until its first fits. It is shared, so only to read."""
        policy = self.config.policy(*key)
        # The configuration keeps each of its few policies for good, so their ids are never used again.
        if id(policy) not in self._first_estimates:
            self._first_estimates[id(policy)] = blank(policy, "The models are still being fitted.")
        return self._first_estimates[id(policy)]

    def catch_up(self, products: Iterable[str]) -> None:
        """Keep lineages up to date batch by batch, so that no reader sorts a whole product in one step."""
        for product in products:
            try:
                self.lineage(product).catch_up()
            except Exception:
                # Each release then meets the exception for itself, and reports it.
                self.forget_lineage(product)

    def forget_lineage(self, product: str) -> None:
        """Drop what has been worked out for a product, since it is stale or was left half done."""
        self._lineages.pop(product, None)

    def borrow_relatives(self, release: ReleaseLedger) -> None:
        """Bring into memory the unloaded releases that the verdict of `release` may read."""
        archive, product = self.ledger.archive, self.ledger.products[release.key.product]
        if not archive.counts[product.name]:
            return
        shipped_at = self.lineage(product.name).first_shipped(release.key.release)
        # Its latest event matters only up to the last shipping, so a busy release does not search each time.
        life = (release.first, min(release.last, archive.last_shipping))
        basis = (archive.versions[product.name], life, shipped_at, release.fact("unit"))
        if release in self._relatives and self._relatives[release].basis == basis:
            return
        versions = unloaded_relatives(archive, release, self.config.policy(*release.key), shipped_at)
        for version in versions:
            self.ledger.borrow(product, version)
        self._relatives[release] = _Relatives(basis, versions)

    def keep_only(self, judged: Iterable[ReleaseLedger]) -> None:
        """Give back every borrowed release that is not in `judged`, and not needed to judge those."""
        wanted: set[tuple[str, str]] = set()
        relatives = {}
        for release in judged:
            wanted.add(release.key[:2])
            if (known := self._relatives.get(release)) is not None:
                relatives[release] = known
                wanted.update((release.key.product, version) for version in known.versions)
        self._relatives = relatives
        self.catch_up({release.key.product for release in self.ledger.give_back(wanted)})
