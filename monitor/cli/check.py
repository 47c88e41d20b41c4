"""`relmon check`: is this policy file valid, and do its feeds work?"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import fail
from monitor.cli.reading import plain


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
    from monitor.assessment.words import amount, percent
    from monitor.policy import Policy, PolicyError, load_config

    try:
        loaded = load_config(config, environ={})
    except PolicyError as error:
        fail(error, 1)

    def target(policy: Policy) -> str:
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

    print(f"{plain(str(config))} is valid.")
    for match in loaded.matches:
        names = (match.product, match.release, match.stage)
        print(plain("  product {}, release {}, stage {}: ".format(*names) + target(loaded.policy(*names))))
    print(
        plain(f"  {'any other' if loaded.matches else 'every'} release: {target(loaded.policy('', '', ''))}")
    )
    if live:
        import asyncio

        from monitor.cli.feed_trials import try_feeds
        from monitor.cli.summary import terminal

        if not asyncio.run(try_feeds(terminal(), loaded, kafka)):
            raise typer.Exit(1)
