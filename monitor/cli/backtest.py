"""`relmon backtest`: what the monitor would have said of past releases."""

from typing import TYPE_CHECKING

import typer

from monitor.cli.common import (
    BaselineOption,
    CompareOption,
    ConfidenceOption,
    ConfigOption,
    JsonOption,
    MaxFailureRateOption,
    MtbfOption,
    config_from,
    finish_reading,
    print_json,
    with_progress,
)
from monitor.cli.reading import Files, read_files, with_read_options

if TYPE_CHECKING:
    from monitor.feeds.files import ReadOptions


@with_read_options
def backtest(
    files: Files,
    reading: "ReadOptions",
    mtbf: MtbfOption = None,
    compare: CompareOption = None,
    baseline: BaselineOption = None,
    max_failure_rate: MaxFailureRateOption = None,
    confidence: ConfidenceOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay past releases: when would the advice have been ship or stop, and what followed?

    With no target, it suggests one.
    """
    from monitor.assessment.backtest import replay as replaying
    from monitor.cli.replays import show_replays

    policy = config_from(
        config,
        mtbf=mtbf,
        compare=compare,
        baseline=baseline,
        max_failure_rate=max_failure_rate,
        confidence=confidence,
    )
    events, report = read_files(files, reading, policy.feeds)
    products = replaying.by_product(events)
    finish_reading(
        report, any(event.type not in ("triage", "heartbeat", "stray") for one in products for event in one)
    )
    replays = [
        replay for one in with_progress(products, "Replaying") for replay in replaying.backtest(one, policy)
    ]
    if as_json:
        print_json({"releases": replays, "notes": report.notes, "problems": report.problems})
    else:
        show_replays(replays)
    raise typer.Exit(report.exit_code)
