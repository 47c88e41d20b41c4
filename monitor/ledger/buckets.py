"""Time-aligned buckets that are wider the older they are."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# About a nanosecond. Times up to the year 2200 fit in 63 bits.
TICKS_PER_SECOND = 2.0**30
_POWERS = 2 ** np.arange(63, dtype=np.int64)


def ticks_of(times: ArrayLike) -> NDArray[np.int64]:
    """The tick in which each time lies."""
    return np.asarray(np.asarray(times) * TICKS_PER_SECOND).astype(np.int64)


def bucket_starts(times: ArrayLike, latest: ArrayLike, depth: int) -> NDArray[np.int64]:
    """The tick at which each time's bucket starts.

    A time falls in the narrowest aligned cell of `2**k` ticks that is fewer than `depth` cells behind
    `latest`. Cells nest and `latest` only grows, so buckets only ever merge: events end up in the same
    buckets in whatever order they came. There are about `depth / 2` buckets for each doubling of age.
    """
    ticks, end = ticks_of(times), ticks_of(latest)
    level = np.searchsorted(_POWERS, (end - ticks) // depth, side="right")
    level += (end >> level) - (ticks >> level) >= depth
    return np.asarray((ticks >> level) << level, dtype=np.int64)
