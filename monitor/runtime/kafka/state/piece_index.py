"""Which pack of the changelog holds each piece. It is on disk, since unloaded releases have pieces too."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from monitor.ledger.scratch import scratch_database


class PieceIndex:
    """A pack is known by its first offset. `live` has the size of each pack's pieces that still count."""

    def __init__(self) -> None:
        self.live: Counter[int] = Counter()
        self._database = scratch_database("CREATE TABLE pieces (name PRIMARY KEY, pack, size) WITHOUT ROWID")

    def claim(self, pack: int, sizes: Mapping[str, int]) -> list[str]:
        """Note that `pack` has these pieces, unless they are in the index. Returns those that were not."""
        new = []
        with self._transaction() as database:
            for name, size in sizes.items():
                insert = database.execute("INSERT OR IGNORE INTO pieces VALUES (?, ?, ?)", (name, pack, size))
                if insert.rowcount:
                    self.live[pack] += size
                    new.append(name)
        return new

    def forget(self, names: Iterable[str]) -> None:
        with self._transaction() as database:
            for name in names:
                if found := self._find(name):
                    pack, size = found
                    self.live[pack] -= size
                    database.execute("DELETE FROM pieces WHERE name = ?", (name,))

    def forget_empty(self) -> None:
        """Drop the claims of size 0, by which a recovery notes a deletion."""
        with self._transaction() as database:
            database.execute("DELETE FROM pieces WHERE size = 0")

    def pack_of(self, name: str) -> int | None:
        pack, _size = self._find(name) or (None, 0)
        return pack

    def _find(self, name: str) -> tuple[int, int] | None:
        rows = self._database.execute("SELECT pack, size FROM pieces WHERE name = ?", (name,)).fetchall()
        return rows[0] if rows else None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database as database:
                yield database
        except sqlite3.Error as error:
            raise OSError(f"cannot write a temporary file ({error}); make room, or set TMPDIR") from None
