"""Life data, where a row is a unit that either failed or was taken off the test before it did."""

from collections.abc import Collection

from monitor.feeds.files.tables.headers import folded, plain
from monitor.feeds.files.wording import word_set

_FAILED = word_set("f fail failed failure fails exact uncensored")
_SURELY_SUSPENDED = word_set("suspended suspension censored rightcensored")
_SUSPENDED = _SURELY_SUSPENDED | word_set(
    "s c rc susp suspend survived survivor running stillrunning nofailure notfailed unfailed"
)
# Under these headers, 1 and yes mean that the row is no failure.
_ASKS_IF_SUSPENDED = ("censored", "iscensored", "rightcensored", "suspended", "suspension")
_YES, _NO = frozenset(("1", "yes", "y", "true")), frozenset(("0", "no", "n", "false"))


def says_who_failed(header: str, cells: Collection[str]) -> bool:
    """Whether a column tells failures from suspensions.

    Beside `Open` or `Closed`, `Suspended` is a bug on hold, and a lone `S` or `C` may be anything.
    """
    words = {folded(cell) for cell in cells} - {""}
    if plain(header) in _ASKS_IF_SUSPENDED and words <= _YES | _NO:
        return bool(words)
    return words <= _FAILED | _SUSPENDED and bool(words & (_FAILED | _SURELY_SUSPENDED))


def is_suspended(header: str, cell: str) -> bool:
    """In doubt a row is a failure."""
    word = folded(cell)
    return word in _SUSPENDED or (word in _YES and plain(header) in _ASKS_IF_SUSPENDED)
