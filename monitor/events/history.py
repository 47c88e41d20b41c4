"""The record of what was said about a release, as the API shows it and an export carries it."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

# How many of each a release keeps, the latest ones. Triage is kept by product.
MAX_CHANGES, MAX_STATES, MAX_TRIAGE = 200, 50, 1000
MAX_TEXT = 4096

_Number = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Text = Annotated[str, Field(max_length=MAX_TEXT)]


class _Said(TypedDict):
    verdict: Literal["ready", "not_ready", "unknown"]
    advice: Literal["ship", "wait", "stop"]
    reason: _Text


class VerdictChange(_Said):
    """From `time` on, by the monitor's clock, a release had this verdict and advice."""

    time: _Number


class Evidence(_Said):
    """How a release stood when it was marked as shipped. `checks` has the reason of each check, by name."""

    exposure: _Number
    unit: _Text
    faults: _Number
    failures: _Number
    checks: Annotated[dict[_Text, _Text], Field(max_length=64)]


class Action(TypedDict):
    """A triage, or a change of a release's state, at the `time` of its event. What does not apply is null."""

    time: _Number
    kind: Literal["triage", "release"]
    by: _Text | None
    message: _Text | None
    release: _Text | None
    stage: _Text | None
    state: _Text | None
    evidence: Evidence | None
    fault: _Text | None
    status: _Text | None
    severity: _Text | None
    duplicate_of: _Text | None


class ReleaseHistory(TypedDict):
    """Both lists have the oldest first."""

    changes: Annotated[list[VerdictChange], Field(max_length=MAX_CHANGES)]
    actions: Annotated[list[Action], Field(max_length=MAX_STATES + MAX_TRIAGE)]
