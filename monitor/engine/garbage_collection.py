"""The garbage collector's settings for a process that events stream through."""

import gc


def collect_less_often() -> None:
    """Events are short-lived and form no cycles, yet by default the collector takes a third of the time."""
    gc.freeze()
    gc.set_threshold(100_000, 5, 5)
