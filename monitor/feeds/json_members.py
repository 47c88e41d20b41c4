"""Finds a run of whole members in a large JSON array or object, so that one call can decode them all."""

import re
from typing import NamedTuple

_ESCAPE = re.compile(rb"\\.", re.DOTALL)


class MemberRun(NamedTuple):
    """The first `length` characters of a text hold so many `members`, with so many `containers` in them."""

    length: int
    members: int
    containers: int


def member_run(text: str) -> MemberRun | None:
    """The members that `text` begins with, as far as the last comma between two of them.

    Args:
        text: A part of an array or object, from the start of a member. It is not checked to be valid.

    Returns:
        None if no such comma comes before the text, or its container, ends.

    >>> member_run('[1, 2], "a,]", {"b": 3, "c"')
    MemberRun(length=13, members=2, containers=1)
    """
    # Few inputs are this large, and `relmon send` starts sooner without numpy.
    import numpy as np

    # One byte for each character keeps the positions.
    codes = np.frombuffer(_ESCAPE.sub(b"  ", text.encode("ascii", errors="replace")), np.uint8)
    in_string = np.logical_xor.accumulate(codes == ord('"'))
    codes = np.where(in_string, np.uint8(0), codes)
    opens = (codes == ord("[")) | (codes == ord("{"))
    closes = (codes == ord("]")) | (codes == ord("}"))
    depth = np.cumsum(opens, dtype=np.int32) - np.cumsum(closes, dtype=np.int32)
    has_ended = np.logical_or.accumulate(depth < 0)
    commas = np.flatnonzero((codes == ord(",")) & (depth == 0) & ~has_ended)
    if len(commas) == 0:
        return None
    length = int(commas[-1])
    return MemberRun(length, len(commas), int(np.count_nonzero(opens[:length])))
