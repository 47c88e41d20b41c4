"""Products whose names differ only in case, spaces, punctuation at the ends or Unicode form."""

from __future__ import annotations

import unicodedata
from typing import Generic, TypeVar

_Product = TypeVar("_Product")


def plain_name(name: str) -> str:
    """What is left of a name without those differences.

    >>> plain_name(" Web Shop.") == plain_name("webshop")
    True
    """
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    # Cf are the invisible characters, such as a byte order mark or a zero-width space.
    visible = "".join(char for char in folded if not char.isspace() and unicodedata.category(char) != "Cf")
    punctuation = "".join(char for char in set(visible) if unicodedata.category(char).startswith("P"))
    return visible.strip(punctuation) or visible


class Namesakes(Generic[_Product]):
    """Finds products by their plain name. All the ledgers of a worker share one. It is never stored."""

    def __init__(self) -> None:
        self.groups: dict[str, dict[str, _Product]] = {}

    def add(self, name: str, product: _Product) -> dict[str, _Product]:
        """File a product, in place of any of that name. Returns its group, which stays up to date."""
        group = self.groups.setdefault(plain_name(name), {})
        group[name] = product
        return group

    def remove(self, name: str, product: _Product) -> None:
        """Forget a product, unless another has taken its place."""
        group = self.groups.get(plain := plain_name(name), {})
        if group.get(name) is product:
            del group[name]
            if not group:
                del self.groups[plain]
