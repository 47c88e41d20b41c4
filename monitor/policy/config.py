"""The policy file: defaults at the top, `[[policy]]` tables by pattern, flags and variables over both."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, TypeVar

import xxhash
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from monitor.policy.duration import Duration
from monitor.policy.feeds import Feeds
from monitor.policy.terms import Policy, unknown

MAX_FILE = 2**20
_PATTERNS = ("product", "release", "stage")
_Model = TypeVar("_Model", bound=BaseModel)


class PolicyError(ValueError):
    """A policy that cannot be used. The message names the place and the cause."""


class Match(Policy):
    """Terms for the releases that match all three patterns. Of several that match, the later wins."""

    product: str = "*"
    release: str = "*"
    stage: str = "*"


class Metrics(BaseModel):
    """Which releases are exported. All stay readable in the API."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    retire_after: Duration = 30 * 86_400.0
    """A release leaves the metrics, and memory, this long after its last event arrived."""
    max_releases: int = Field(default=10_000, ge=1)
    """The most releases that a worker exports; the most recently active come first."""
    max_detailed: int = Field(default=500, ge=0)
    """The most releases whose models and rules a worker exports too."""


class Storage(BaseModel):
    """What is deleted."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    retention: Annotated[Duration, Field(gt=0)] | None = None
    """A release is deleted this long after its last event arrived. By default nothing is deleted."""


class PolicyFile(Policy):
    """The whole file. Terms at its top level hold for every release."""

    policy: tuple[Match, ...] = ()
    feeds: Feeds = Feeds()
    metrics: Metrics = Metrics()
    storage: Storage = Storage()


_TABLES: dict[str, type[BaseModel]] = {"metrics": Metrics, "storage": Storage}


class Config:
    """A policy file, and the overrides that go above it.

    Args:
        document: The content of a policy file, as `tomllib` reads it.
        overrides: Policy keys that hold for every release, whatever the file says.

    Raises:
        PolicyError: With the key that is wrong, and why.

    >>> config = Config({"mtbf": 100, "policy": [{"product": "shop", "mtbf": 500}]})
    >>> config.policy("shop", "1.0", "canary").mtbf, config.policy("search", "1.0", "canary").mtbf
    (500.0, 100.0)
    """

    def __init__(
        self,
        document: Mapping[str, Any] | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        file = _checked(PolicyFile, document or {})
        self.feeds = file.feeds
        self.metrics = file.metrics
        self.storage = file.storage
        self.matches = file.policy
        self._below = _terms(file)
        self._above = _terms(_checked(Policy, overrides or {}))
        self._policies: dict[tuple[int, ...], Policy] = {}
        layers = [self._below, [match.model_dump(exclude_unset=True) for match in self.matches], self._above]
        # Stored assessments are served only under the policy that made them.
        self.digest = xxhash.xxh3_64_hexdigest(json.dumps(layers, sort_keys=True, default=str).encode())
        for index in range(len(self.matches)):
            self._merged((index,))

    def policy(self, product: str, release: str, stage: str) -> Policy:
        """The terms for one release.

        Returns:
            The file's top level, overridden by each `[[policy]]` table that matches, then by the overrides.
        """
        return self._merged(
            tuple(
                index
                for index, match in enumerate(self.matches)
                if _fits(product, match.product)
                and _fits(release, match.release)
                and _fits(stage, match.stage)
            )
        )

    def _merged(self, indexes: tuple[int, ...]) -> Policy:
        if indexes not in self._policies:
            terms: dict[str, Any] = {}
            rules: dict[str, dict[str, Any]] = {}
            for layer in (self._below, *(_terms(self.matches[index]) for index in indexes), self._above):
                terms |= layer
                # A rule's table is replaced whole: its keys may only be valid together.
                rules |= layer.get("rules", {})
            self._policies[indexes] = _checked(Policy, terms | {"rules": rules})
        return self._policies[indexes]


def load_config(
    path: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    environ: Mapping[str, str] = os.environ,
) -> Config:
    """Read the policy file, if any. `RELMON_*` variables override it, and `flags` that are not None those.

    Args:
        path: A TOML file, or None for the defaults.
        flags: Policy keys with their values.
        environ: Where to look for variables such as `RELMON_MTBF`.

    Returns:
        The three together. Its `policy` method gives the terms for one release.

    Raises:
        PolicyError: With the file, variable or flag that is wrong, and why.

    >>> config = load_config(flags={"compare": "require"}, environ={"RELMON_MARGIN": "0.001"})
    >>> policy = config.policy("shop", "1.0", "canary")
    >>> policy.compare, policy.margin
    ('require', 0.001)
    """
    overrides = _overrides(flags or {}, environ)
    try:
        return Config({} if path is None else _read(path), overrides)
    except PolicyError as error:
        raise PolicyError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def _overrides(flags: Mapping[str, Any], environ: Mapping[str, str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key in sorted(Policy.model_fields.keys() - {"rules"}):
        variable, flag = f"RELMON_{key.upper()}", f"--{key.replace('_', '-')}"
        for place, value in ((variable, environ.get(variable) or None), (flag, flags.get(key))):
            if value is not None:
                _check_override(place, key, value)
                overrides[key] = value
    return overrides


def _check_override(place: str, key: str, value: object) -> None:
    """Each is checked by itself, so that its error names the variable or flag and not the file."""
    try:
        _checked(Policy, {key: value})
    except PolicyError as error:
        raise PolicyError(f"{place}: {str(error).removeprefix(f'{key}: ')}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE + 1)
    except OSError as error:
        raise PolicyError(f"cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE:
        raise PolicyError("over the limit of 1 MiB; is it a policy file?")
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        text = "\n".join(_legacy_line(line, number) for number, line in enumerate(raw.splitlines(), 1))
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a"))
    except RecursionError:
        raise PolicyError("nested too deeply; is it a policy file?") from None
    except ValueError as error:
        hint = "; use straight quotes" if re.search("[\u201c\u201d]", text) else ""
        if re.search(r"=\s*\d+,\d", text):
            hint = "; write numbers as 50_000 or 0.95, with no comma"
        raise PolicyError(f"not valid TOML: {error}{hint}") from None


def _legacy_line(line: bytes, number: int) -> str:
    """Bytes that are not UTF-8 are Windows-1252. A pattern in another code page would never match."""
    text = line.decode("utf-8-sig", errors="surrogateescape")
    if re.search("[\udc80-\udcff]", text) and re.match(rb"[^#]*([\x80-\xff]{3}|[\x81-\x8f])", line):
        raise PolicyError(f"line {number} is not in UTF-8 or Windows-1252; save the file as UTF-8")
    return re.sub("[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) % 256]).decode("cp1252", "replace"), text)


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _terms(layer: Policy) -> dict[str, Any]:
    return layer.model_dump(include=set(Policy.model_fields), exclude_unset=True)


def _checked(model: type[_Model], data: Mapping[str, Any]) -> _Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise PolicyError("\n".join(_explain(detail) for detail in error.errors()[:20])) from None


def _explain(detail: Mapping[str, Any]) -> str:
    """One of pydantic's errors as `policy[2].mtbf: the cause`, with tables counted from 1."""
    path = detail["loc"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    problem = _unknown_key(path) if detail["type"] == "extra_forbidden" else _bad_value(detail)
    return f"{place}: {problem}" if place else problem


def _unknown_key(path: tuple[Any, ...]) -> str:
    *tables, key = path
    if not tables:
        if key in _PATTERNS:
            return "a pattern belongs in a [[policy]] table"
        return unknown("key", key, list(PolicyFile.model_fields))
    if tables[0] == "feeds":
        return "there is no such key; see docs/feeds.md"
    return unknown("key", key, list(_TABLES.get(tables[0], Match).model_fields))


def _bad_value(detail: Mapping[str, Any]) -> str:
    path, kind, value = detail["loc"], detail["type"], detail["input"]
    problem: str = detail["msg"].removeprefix("Value error, ")
    if path == ("policy",):
        return "write each table as [[policy]], with two brackets"
    if kind == "string_type" and isinstance(value, int | float):
        return f"{value} is a number; put it in quotes"
    if path and path[-1] == "confidence":
        return f"{value!r} is not between 0.5 and 0.9999; for 95% write 0.95"
    if kind == "greater_than_equal" and 0 < detail["ctx"]["ge"] < 1e-9:
        return f"it must be above zero, not {value}"
    if kind in ("value_error", "missing") or isinstance(value, dict | list):
        return problem
    return f"{problem[0].lower()}{problem[1:]}, not {value!r}"
