"""Tells one build of the methods from another, so that no stored verdict outlives a correction."""

from functools import cache
from pathlib import Path

import xxhash


@cache
def code_version() -> str:
    digest, root = xxhash.xxh3_64(), Path(__file__).parents[1]
    for package in ("assessment", "engine", "ledger", "policy", "reliability"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
