"""Words: users' values and counts as they stand in a message, and lists of known words."""

from collections.abc import Sequence


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def shown(value: object) -> str:
    """A user's value inside a message: quoted, short, with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Sequence[object], most: int = 12) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_named(numbers: Sequence[int], most: int = 12) -> str:
    """`row 4`, or `rows 4, 9`."""
    some = ", ".join(map(str, numbers[:most])) + (", ..." if len(numbers) > most else "")
    return f"{'row' if len(numbers) == 1 else 'rows'} {some}"
