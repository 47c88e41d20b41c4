"""The flags that say when a release is ready: the policy file, and the criteria that override it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.flag_groups import flag_group
from monitor.cli.output import fail

if TYPE_CHECKING:
    from monitor.policy import Config

Criteria = dict[str, Any]
"""Policy keys with the values of their flags. None stands for a flag that was not given."""

ConfigOption = Annotated[
    Path | None, typer.Option("--config", envvar="RELMON_CONFIG", metavar="FILE", help="The policy file.")
]
MtbfOption = Annotated[
    float | None,
    typer.Option("--mtbf", metavar="X", help="The target: exposure per new fault, for every release."),
]
CompareOption = Annotated[
    str | None,
    typer.Option(
        "--compare",
        metavar="MODE",
        help="require: a release must be shown no worse than the release that it replaces. "
        "guard, the default: it is held only if shown worse. off: nothing is compared.",
    ),
]
BaselineOption = Annotated[
    str | None,
    typer.Option(
        "--baseline", metavar="RELEASE", help="The release to compare with. By default the last shipped."
    ),
]
MaxFailureRateOption = Annotated[
    float | None,
    typer.Option(
        "--max-failure-rate", metavar="X", help="The most failures per unit of exposure, such as 0.005."
    ),
]
ConfidenceOption = Annotated[
    float | None,
    typer.Option("--confidence", metavar="P", help="How sure relmon must be to say ready. By default 0.95."),
]


def _criteria(
    mtbf: MtbfOption = None,
    compare: CompareOption = None,
    baseline: BaselineOption = None,
    max_failure_rate: MaxFailureRateOption = None,
    confidence: ConfidenceOption = None,
) -> Criteria:
    return {
        "mtbf": mtbf,
        "compare": compare,
        "baseline": baseline,
        "max_failure_rate": max_failure_rate,
        "confidence": confidence,
    }


with_criteria = flag_group("criteria", _criteria)
"""Gives a verb the criteria's flags, as the one argument `criteria: Criteria`."""


def config_from(path: Path | None, **flags: Any) -> Config:
    """The policy file at `path`, if any, under the variables and `flags`. A mistake ends the command."""
    from monitor.policy import PolicyError, load_config

    try:
        return load_config(path, flags)
    except PolicyError as error:
        fail(error)
