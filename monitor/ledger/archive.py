"""A copy on disk of every release's stored pieces, and an index of the releases that have left memory.

The copy is scratch: a checkpoint holds the same pieces, and recovery writes the copy anew.
"""

from __future__ import annotations

import logging
import math
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import orjson

from monitor.events.release_key import ReleaseKey
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.scratch import scratch_database
from monitor.ledger.snapshot import STRAY_REACH
from monitor.policy import Config

log = logging.getLogger(__name__)
_SCHEMA = """
CREATE TABLE pieces (product, release, stage, name, content, UNIQUE (product, release, stage, name));
CREATE TABLE unloaded (
    product, release, stage, first, last, shipped, arrived, failed, used, stray, unit, rank,
    PRIMARY KEY (product, release, stage)
) WITHOUT ROWID;
CREATE INDEX by_arrival ON unloaded (arrived);
CREATE INDEX by_start ON unloaded (product, stage, first, rank) WHERE used;
CREATE INDEX by_end ON unloaded (product, last) WHERE used;
CREATE INDEX by_shipping ON unloaded (product, shipped) WHERE shipped IS NOT NULL;
CREATE INDEX strays ON unloaded (product, last) WHERE stray;
CREATE INDEX failing ON unloaded (product, arrived) WHERE failed;
"""
# Followed by a condition: that it holds for some stage of the row's version.
_IN_SOME_STAGE = (
    "SELECT 1 FROM unloaded AS s WHERE s.product = unloaded.product AND s.release = unloaded.release AND"
)
_KEY = "product = ? AND release = ? AND stage = ?"


def index_entry(release: ReleaseLedger) -> bytes:
    """What the index has to know of a release. It is stored, so it holds nothing that the policy decides."""
    return orjson.dumps(
        {
            "first": release.first,
            "last": release.last,
            "shipped": release.shipped,
            "arrived": release.arrived,
            "failed": release.failures > 0,
            "retired": release.fact("state") == "retired",
            "unit": release.fact("unit"),
            "sources": [source for source, series in release.exposure.items() if series.scaled_total],
        }
    )


class Archive:
    """`counts` has each product's number of unloaded releases. `versions` grows whenever those change.

    No unloaded release shipped after the time `last_shipping`.
    """

    def __init__(self, config: Config | None = None, rank: Callable[[ReleaseKey], str] = str) -> None:
        """`rank` sorts releases that began at the same time."""
        self._rank = rank
        self.counts: Counter[str] = Counter()
        self.versions: Counter[str] = Counter()
        self.last_shipping = 0.0
        self._config = config or Config()
        self._unwritten: dict[tuple[ReleaseKey, str], bytes | None] = {}
        self._failing = False

    @cached_property
    def _database(self) -> sqlite3.Connection:
        return scratch_database(_SCHEMA)

    def fill(self, pieces: Iterable[tuple[ReleaseKey, str, bytes]]) -> None:
        """Copy the pieces of a checkpoint, one at a time. An OSError if there is no room for them."""
        rows = ((*key, name, content) for key, name, content in pieces)
        try:
            with self._database as database:
                database.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)", rows)
        except sqlite3.Error as error:
            raise OSError(f"cannot write a temporary file ({error}); make room, or set TMPDIR") from None

    def write(self, key: ReleaseKey, pieces: Mapping[str, bytes | None]) -> None:
        """Change a release's pieces; None deletes one. They stay in memory until `flush`."""
        self._unwritten |= {(key, name): content for name, content in pieces.items()}

    def flush(self) -> bool:
        """Put what was written on the disk. False if that failed, and has to be tried again."""
        try:
            with self._database as database:
                for (key, name), content in self._unwritten.items():
                    if content is None:
                        database.execute(f"DELETE FROM pieces WHERE {_KEY} AND name = ?", (*key, name))
                    else:
                        database.execute("REPLACE INTO pieces VALUES (?, ?, ?, ?, ?)", (*key, name, content))
        except sqlite3.Error as error:
            if not self._failing:
                log.error("cannot write a temporary file (%s), so retired releases stay in memory", error)
            self._failing = True
            return False
        self._unwritten, self._failing = {}, False
        return True

    def piece(self, key: ReleaseKey, name: str) -> bytes | None:
        if (key, name) in self._unwritten:
            return self._unwritten[key, name]
        rows = self._database.execute(f"SELECT content FROM pieces WHERE {_KEY} AND name = ?", (*key, name))
        return next((content for (content,) in rows), None)

    def pieces(self, key: ReleaseKey) -> dict[str, bytes]:
        """A release's pieces as of the last `flush`."""
        return dict(self._database.execute(f"SELECT name, content FROM pieces WHERE {_KEY}", key))

    def resident_keys(self) -> list[ReleaseKey]:
        """The releases that have a ledger, and are not unloaded."""
        with_ledger = """SELECT product, release, stage FROM pieces WHERE name LIKE '["release",%'"""
        rows = self._database.execute(f"{with_ledger} EXCEPT SELECT product, release, stage FROM unloaded")
        return [ReleaseKey(*row) for row in rows]

    def add(self, key: ReleaseKey, entry: bytes) -> None:
        """Index a release as unloaded, from its `index_entry`."""
        facts = orjson.loads(entry)
        policy = self._config.policy(*key)
        wanted, unit = policy.exposure_sources, facts["unit"] or policy.unit
        used = any(not wanted or source in wanted for source in facts["sources"])
        stray = facts["failed"] and not used and not facts["retired"]
        first = math.inf if facts["first"] is None else facts["first"]
        times = (first, facts["last"], facts["shipped"], facts["arrived"])
        row = (*key, *times, facts["failed"], used, stray, unit, self._rank(key))
        self._change_index(key, f"INSERT INTO unloaded VALUES ({', '.join('?' * len(row))})", row, 1)
        self.last_shipping = max(self.last_shipping, facts["shipped"] or 0.0)

    def remove(self, key: ReleaseKey) -> None:
        self._change_index(key, f"DELETE FROM unloaded WHERE {_KEY}", key, -1)

    def _change_index(self, key: ReleaseKey, statement: str, row: tuple[object, ...], step: int) -> None:
        if self._database.in_transaction:
            # `fill` is under way, and commits at its end.
            self._database.execute(statement, row)
        else:
            with self._database as database:
                database.execute(statement, row)
        self.counts[key.product] += step
        self.versions[key.product] += 1

    def __contains__(self, key: ReleaseKey) -> bool:
        return bool(self.counts[key.product] and self._select(f"WHERE {_KEY}", *key))

    def arrived_before(self, key: ReleaseKey, time: float) -> bool:
        """Whether the release is unloaded, and its last event arrived before `time`."""
        return bool(self._select(f"WHERE {_KEY} AND arrived < ?", *key, time))

    def find(
        self, product: str | None = None, release: str | None = None, stage: str | None = None
    ) -> list[ReleaseKey]:
        """The unloaded releases with these names; None matches any."""
        if not (self.counts.total() if product is None else self.counts[product]):
            return []
        names = {"product": product, "release": release, "stage": stage}
        given = {column: name for column, name in names.items() if name is not None}
        conditions = ["TRUE", *(f"{column} = ?" for column in given)]
        return self._select(f"WHERE {' AND '.join(conditions)}", *given.values())

    def began_before(self, release: ReleaseLedger, most: int) -> list[ReleaseKey]:
        """The last `most` releases with exposure that began before `release`, in its stage."""
        product, _, stage = release.key
        where = "WHERE used AND product = ? AND stage = ? AND (first, rank) < (?, ?)"
        order = "ORDER BY first DESC, rank DESC, release DESC LIMIT ?"
        values = (product, stage, release.first, self._rank(release.key), most)
        return self._select(f"INDEXED BY by_start {where} {order}", *values)

    def still_running(self, product: str, time: float, begun_by: float) -> list[ReleaseKey]:
        """The releases with exposure that lasted until `time`, of versions that had `begun_by` then."""
        where = f"WHERE used AND product = ? AND last >= ? AND EXISTS ({_IN_SOME_STAGE} +s.first <= ?)"
        return self._select(f"INDEXED BY by_end {where}", product, time, begun_by)

    def shipped_before(
        self, release: ReleaseLedger, time: float, unit: str
    ) -> Iterator[tuple[ReleaseKey, float, bool]]:
        """What shipped before `time` and is no successor of `release`, latest first.

        Each comes with the time of its shipping, and whether its version has exposure in `unit`.
        """
        rows = self._database.execute(
            f"SELECT product, release, stage, shipped, EXISTS ({_IN_SOME_STAGE} +s.used AND s.unit = ?) "
            "FROM unloaded INDEXED BY by_shipping WHERE product = ? AND shipped < ? AND (+shipped <= ? OR "
            f"first < ? OR EXISTS ({_IN_SOME_STAGE} +s.used AND s.first < ?)) ORDER BY shipped DESC",
            (unit, release.key.product, time, release.last, release.first, release.first),
        )
        return ((ReleaseKey(*key), shipped, bool(used)) for *key, shipped, used in rows)

    def strays_since(self, product: str, time: float) -> list[ReleaseKey]:
        """The releases with failures and no exposure, unless retired, with an event at `time` or later."""
        return self._select("INDEXED BY strays WHERE stray AND product = ? AND last >= ?", product, time)

    def last_to_fail(self, product: str) -> list[ReleaseKey]:
        """At most one release that has had a failure."""
        where = "WHERE failed AND product = ? ORDER BY arrived DESC"
        return self._select(f"INDEXED BY failing {where} LIMIT 1", product)

    def expired(self, before: float, now: float) -> list[ReleaseKey]:
        """The releases whose last event arrived `before`, except strays that may hold a new release."""
        where = "WHERE arrived < ? AND NOT (stray AND last >= ?)"
        return self._select(f"INDEXED BY by_arrival {where}", before, now - STRAY_REACH)

    def _select(self, clauses: str, *values: object) -> list[ReleaseKey]:
        rows = self._database.execute(f"SELECT product, release, stage FROM unloaded {clauses}", values)
        return [ReleaseKey(*row) for row in rows]
