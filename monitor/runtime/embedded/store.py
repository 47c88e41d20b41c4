"""The SQLite file: a journal of acknowledged batches, and the state that holds all batches before them."""

from __future__ import annotations

import fcntl
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from monitor.ledger.serialization import FORMAT, check_format

FILE = "relmon.sqlite"
_APPLICATION = int.from_bytes(b"rlmn")
_SCHEMA = f"""
BEGIN;
CREATE TABLE journal (position INTEGER PRIMARY KEY AUTOINCREMENT, record BLOB NOT NULL);
CREATE TABLE state (piece TEXT PRIMARY KEY, content BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class StoreError(OSError):
    """The store cannot be opened or written. The message says why, and what to do."""


class Store:
    """One process at a time holds a folder. The lock goes with the process, however that ends."""

    def __init__(self, folder: Path, upgrade: bool = True) -> None:
        """A reader that writes nothing passes `upgrade=False`, and leaves the file in its format."""
        self._upgrade = upgrade
        self._path = folder / FILE
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("a")
        except OSError as error:
            raise StoreError(
                f"cannot use {folder} for data ({error.strerror}); give another with --data"
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise StoreError(
                f"another relmon is using {folder}; stop it, or give this one its own --data"
            ) from None
        try:
            self._database = self._open()
        except (sqlite3.Error, ValueError) as error:
            self._lock.close()
            raise StoreError(f"cannot open {self._path}: {error}") from None

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
        try:
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                # Gives the journal's pages back to the disk once a checkpoint has replaced them.
                database.execute("PRAGMA auto_vacuum = FULL")
                database.executescript(_SCHEMA)
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise ValueError("it is not relmon's; move it away, or give another --data")
            check_format(database.execute("PRAGMA user_version").fetchone()[0], "it")
            # Older rows say their own format. An older version must not start on rows that it cannot read.
            if database.execute("PRAGMA user_version").fetchone()[0] < FORMAT and self._upgrade:
                database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA journal_size_limit = 8388608")
        except BaseException:
            database.close()
            raise
        return database

    def pieces(self) -> Iterator[tuple[str, bytes]]:
        return self._rows("SELECT piece, content FROM state")

    def journal(self) -> Iterator[tuple[int, bytes]]:
        """The records that the state does not hold yet, with their positions."""
        return self._rows("SELECT position, record FROM journal ORDER BY position")

    def _rows(self, query: str) -> Iterator[tuple[Any, bytes]]:
        try:
            with closing(self._database.execute(query)) as rows:
                yield from rows
        except sqlite3.Error as error:
            raise StoreError(f"cannot read {self._path} ({error}); restore it from a backup") from None

    def append(self, records: Sequence[bytes]) -> int:
        """Write `records` to the disk, all or none, and return the position of the last."""
        with self._transaction():
            self._database.executemany("INSERT INTO journal (record) VALUES (?)", zip(records))
            return int(self._database.execute("SELECT last_insert_rowid()").fetchone()[0])

    def checkpoint(self, pieces: Mapping[str, bytes | None], position: int) -> None:
        """Store the state that holds the journal up to `position`, in place of that part of the journal."""
        with self._transaction():
            self._database.execute("DELETE FROM journal WHERE position <= ?", (position,))
            for piece, content in pieces.items():
                if content is None:
                    self._database.execute("DELETE FROM state WHERE piece = ?", (piece,))
                else:
                    self._database.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (piece, content))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot write to the store ({error}); check its disk for space") from None

    def close(self) -> None:
        self._database.close()
        self._lock.close()
