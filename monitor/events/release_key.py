"""What names a release."""

from typing import NamedTuple


class ReleaseKey(NamedTuple):
    """One version of a product, in one stage."""

    product: str
    release: str
    stage: str
