"""`relmon check`: is this policy file valid, and do its feeds work?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import fail, plain

if TYPE_CHECKING:
    from monitor.policy import Policy


def check(
    config: Annotated[Path, typer.Argument(help="The policy file.")],
    live: Annotated[
        bool, typer.Option("--live", help="Also try its feeds for real, and show the releases that they see.")
    ] = False,
    kafka: Annotated[
        str | None,
        typer.Option(
            envvar="RELMON_KAFKA", metavar="HOST:PORT", help="With --live: try its topics on these brokers."
        ),
    ] = None,
) -> None:
    """Validate a policy file, and show the criteria that each of its patterns gives."""
    from monitor.policy import PolicyError, load_config

    try:
        loaded = load_config(config, environ={})
    except PolicyError as error:
        fail(error, 1)
    print(plain(f"{config} is valid."))
    for match in loaded.matches:
        criteria = _criteria_in_words(loaded.policy(match.product, match.release, match.stage))
        print(plain(f"  product {match.product}, release {match.release}, stage {match.stage}: {criteria}"))
    the_rest = "any other release" if loaded.matches else "every release"
    print(plain(f"  {the_rest}: {_criteria_in_words(loaded.policy('', '', ''))}"))
    if live:
        import asyncio

        from monitor.cli.feed_trials import try_feeds
        from monitor.cli.terminal import terminal

        if not asyncio.run(try_feeds(terminal(), loaded, kafka)):
            raise typer.Exit(1)


def _criteria_in_words(policy: "Policy") -> str:
    from monitor.assessment.words import amount, percent

    if not policy.has_criterion:
        return "no target or other criterion, so the verdict is unknown"
    criteria = []
    if policy.mtbf is not None:
        criteria.append(f"{amount(policy.mtbf, policy.unit)} per new fault")
    if policy.max_failure_rate is not None:
        criteria.append(f"at most one failure in {amount(1 / policy.max_failure_rate, policy.unit)}")
    if policy.compare == "require":
        criteria.append(f"no worse than {policy.baseline or 'the release that it replaces'}")
    return f"{' and '.join(criteria)}, with {percent(policy.confidence)} confidence"
