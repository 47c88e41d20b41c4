"""`relmon backtest`: what the monitor would have said of past releases."""

from typing import TYPE_CHECKING

import typer

from monitor.cli.common import JsonOption
from monitor.cli.criteria import ConfigOption, Criteria, config_from, with_criteria
from monitor.cli.output import print_json
from monitor.cli.progress import with_progress
from monitor.cli.reading import Files, fail_for_no_release, finish_reading, read_files, with_read_options

if TYPE_CHECKING:
    from monitor.feeds.files import ReadOptions


@with_read_options
@with_criteria
def backtest(
    files: Files,
    reading: "ReadOptions",
    criteria: Criteria,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay past releases: when would the advice have been ship or stop, and what followed?

    With no target, it suggests one.
    """
    from monitor.assessment.backtest.replay import backtest as replays_of
    from monitor.assessment.backtest.replay import by_product
    from monitor.cli.replays import show_replays

    policy = config_from(config, **criteria)
    events, diagnostics = read_files(files, reading, policy.feeds)
    products = by_product(events)
    finish_reading(diagnostics)
    replays = [
        replay for product in with_progress(products, "Replaying") for replay in replays_of(product, policy)
    ]
    if not replays:
        fail_for_no_release(diagnostics)
    if as_json:
        print_json({"releases": replays, "notes": diagnostics.notes, "problems": diagnostics.problems})
    else:
        show_replays(replays)
    raise typer.Exit(diagnostics.exit_code)
