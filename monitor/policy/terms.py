"""The terms on which one release is judged."""

from dataclasses import fields
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from monitor.events.types import Name, Severity
from monitor.policy.duration import Duration
from monitor.reliability.models import MODELS
from monitor.reliability.rules import RULES, Rule


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _listed(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Positive = Annotated[float, Field(ge=1e-24, le=1e24, allow_inf_nan=False), BeforeValidator(_no_flag)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


def unknown(what: str, name: str, known: list[str]) -> str:
    """The message for a misspelt name."""
    close = get_close_matches(name.lower(), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"
    return f"there is no {what} {name!r}; {hint}"


class Policy(BaseModel):
    """What a release must show to be ready. Every key can be set for all releases, or by pattern."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    mtbf: Positive | None = None
    """The target: exposure per new fault."""
    max_failure_rate: Positive | None = None
    """The most failures per unit of exposure: 0.005 for 99.5% of requests without one."""
    compare: Literal["guard", "require", "off"] = "guard"
    """`require`: it must be shown no worse than its baseline. `guard`: it is held only if shown worse."""
    baseline: Name | None = None
    """The release to compare with. By default the last one shipped."""
    tolerance: Annotated[float, Field(gt=1, le=1000), BeforeValidator(_no_flag)] = 1.25
    """A failure rate this many times the baseline's is too much."""
    margin: Positive = 0.0001
    """Extra failures per unit of exposure that are too few to matter."""
    burst: Annotated[float, Field(ge=1, le=1e6), BeforeValidator(_no_flag)] | None = None
    """How many new faults typically come at once. By default it is learned."""
    confidence: Annotated[float, Field(ge=0.5, le=0.9999)] = 0.95
    """How sure each criterion must be, however often it is looked at."""
    unit: Name = "units"
    """What exposure is counted in. With `test_runs` the certification rules apply."""
    repeat_mtbf: Positive | None = None
    """The least exposure per repeat of open faults, pooled. By default, `mtbf`."""
    accepted_mtbf: Positive | None = None
    """The least exposure per repeat of accepted faults, pooled. By default they may repeat freely."""
    blocking: Annotated[tuple[Severity, ...], BeforeValidator(_listed)] = ("critical",)
    """An open fault of one of these severities, or of a higher one, holds the release."""
    require: Names = ()
    """Published rules that must be met as well."""
    required_sources: Names = ()
    """Feeds that must be alive for as long as exposure arrives."""
    exposure_sources: Names = ()
    """The sources whose exposure counts. By default, all."""
    quiet_after: Duration = 600.0
    """How long a required source may be silent."""
    lateness: Duration = 60.0
    """How old exposure must be to count, so that its failures have had time to arrive."""
    strays: Literal["hold", "warn"] | None = None
    """Whether failures without a release make the verdict unknown. By default `hold`, for files `warn`."""
    large_change: Positive = 1000.0
    """Changed lines that discount the evidence from before them."""
    horizon: Positive | None = None
    """The exposure that the forecast looks ahead. By default, a tenth of the exposure so far."""
    mission: Positive | None = None
    """The exposure over which reliability is given. By default, a tenth of `mtbf`."""
    models: Names = ()
    """The models to fit. By default, all."""
    rules: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Each published rule's own settings."""

    @field_validator("require", "rules", "models")
    @classmethod
    def _known(cls, names: Any, info: Any) -> Any:
        what, known = ("model", list(MODELS)) if info.field_name == "models" else ("rule", list(RULES))
        for name in names:
            if name not in known:
                raise ValueError(unknown(what, name, known))
        return names

    @model_validator(mode="after")
    def _rules_are_valid(self) -> Self:
        _ = self.published_rules
        return self

    @property
    def has_criterion(self) -> bool:
        """Whether anything says what "ready" is. If not, the verdict is unknown."""
        return self.mtbf is not None or self.max_failure_rate is not None or self.compare == "require"

    @cached_property
    def published_rules(self) -> dict[str, Rule]:
        """Every published rule, with its settings."""
        return {name: _rule(name, self.rules.get(name, {})) for name in RULES}


def _rule(name: str, settings: dict[str, Any]) -> Rule:
    kind = RULES[name]
    if not settings:
        return kind()
    keys = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for key in settings:
        if key not in keys:
            raise ValueError(f"rules.{name}: {unknown('key', key, keys)}")
    try:
        return TypeAdapter(kind).validate_python(settings)
    except ValueError as error:
        first = error.errors()[0]  # type: ignore[attr-defined]
        place = ".".join(["rules", name, *map(str, first["loc"][:1])])
        raise ValueError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None
