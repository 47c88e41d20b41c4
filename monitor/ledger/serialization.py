"""The stored form of state: named pieces, each led by one byte that gives its format.

Format 2 only adds to the pieces of format 1, so one reader serves both: a piece or a field that is missing
has its default.
"""

import orjson

FORMAT = 2
READABLE = (1, 2)


class FormatError(ValueError):
    """Stored data that this version cannot read."""


def check_format(found: object, what: str) -> None:
    """Raise `FormatError`, with `what` as its subject, unless this version reads the format `found`."""
    if found not in READABLE:
        raise FormatError(
            f"{what} has format {found!r}, and this relmon reads formats up to {FORMAT}; "
            "run the version that wrote it, or a later one"
        )


def piece_key(kind: str, *names: str | int | None) -> str:
    """A piece's name: a JSON array of its kind, its product, and what else tells it apart.

    `piece_key("faults", "shop", "1.0", "default", 0)` is `["faults","shop","1.0","default",0]`.
    """
    return orjson.dumps([kind, *names]).decode()


def wrap(content: bytes) -> bytes:
    return bytes([FORMAT]) + content


def unwrap(piece: bytes) -> bytes:
    check_format(piece[0] if piece else None, "a stored piece of state")
    return piece[1:]
