"""A temporary SQLite database, for what would otherwise grow in memory. It goes with its connection."""

import logging
import os
import sqlite3
from functools import cache

log = logging.getLogger(__name__)
_CACHE_KIB = 1024


class _Scratch(sqlite3.Connection):
    """Nothing in it is worth keeping, so it is closed whenever its last reader lets go of it."""

    def __del__(self) -> None:
        self.close()


def scratch_database(schema: str) -> sqlite3.Connection:
    """A new database with the tables of `schema`. Up to 1 MiB it makes no file."""
    # Recovery fills it in a thread, and then hands it to the event loop.
    database = sqlite3.connect(
        "" if _has_temporary_folder() else ":memory:", check_same_thread=False, factory=_Scratch
    )
    database.executescript(f"PRAGMA cache_size = -{_CACHE_KIB}; {schema}")
    return database


@cache
def _has_temporary_folder() -> bool:
    """These are the folders that SQLite tries, in its order."""
    folders = (os.environ.get("SQLITE_TMPDIR"), os.environ.get("TMPDIR"), "/var/tmp", "/usr/tmp", "/tmp", ".")
    if any(folder and os.access(folder, os.W_OK | os.X_OK) for folder in folders):
        return True
    log.warning("no temporary folder can be written, so retired releases stay in memory; set TMPDIR")
    return False
