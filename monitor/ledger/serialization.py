"""The stored form of state: named pieces, each led by one byte that gives its format."""

import orjson

FORMAT = 1


class FormatError(ValueError):
    """Stored data that this version cannot read."""


def check_format(found: object, what: str) -> None:
    if found != FORMAT:
        raise FormatError(
            f"{what} has format {found!r}, and this relmon reads format {FORMAT}; "
            "run the version that wrote it, or a later one"
        )


def piece_key(kind: str, *names: str | int | None) -> str:
    """A piece's name: a JSON array of its kind, its product, and what else tells it apart."""
    return orjson.dumps([kind, *names]).decode()


def wrap(content: bytes) -> bytes:
    return bytes([FORMAT]) + content


def unwrap(piece: bytes) -> bytes:
    check_format(piece[0] if piece else None, "a stored piece of state")
    return piece[1:]
