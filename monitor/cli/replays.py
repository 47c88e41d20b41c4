"""A backtest on a terminal."""

from collections.abc import Sequence
from statistics import median, median_high

from rich.console import Console
from rich.text import Text

from monitor.assessment.backtest.replay import Replay, Sequel
from monitor.assessment.words import amount, clause, counted, moment, number, rounded
from monitor.cli.output import plain
from monitor.cli.terminal import in_version_order, show_table, terminal, title

_FEW = 3


def show_replays(replays: Sequence[Replay]) -> None:
    """When each release met its target, then when it was to ship or stop, then the target to choose."""
    console, replays = terminal(), sorted(replays, key=in_version_order)
    judged = [replay for replay in replays if replay["target_mtbf"] is not None and replay["exposure"]]
    if len(judged) > _FEW:
        _show_releases(console, judged)
        _show_rules(console, judged)
    else:
        for replay in judged:
            _show_release(console, replay)
    _show_advice(console, list(filter(_has_other_advice, replays)))
    if judged:
        console.print(
            'A "ready" is refuted if too many new faults follow it. '
            'After a "ready" at 100 hours, say, the next 50 hours are tested.'
        )
    _show_targets(console, [replay for replay in replays if replay["highest_target"]], table=not judged)


def _show_releases(console: Console, replays: Sequence[Replay]) -> None:
    headers = ["Release", "Exposure", "Faults", "First ready", "Faults after", "MTBF after", ""]
    rows = (
        [
            _title(one),
            number(one["exposure"]),
            f"{one['faults']:,}",
            *_cells(one["first_ready"], one["followed"]),
        ]
        for one in replays
    )
    show_table(console, headers, rows)


def _has_other_advice(replay: Replay) -> bool:
    """Whether it was stopped, or shipped with no target. The tables of targets show neither."""
    shipped_without_target = replay["target_mtbf"] is None and replay["first_ready"] is not None
    return shipped_without_target or replay["first_stop"] is not None


def _show_advice(console: Console, replays: Sequence[Replay]) -> None:
    def first(at: float | None, time: float | None) -> str:
        return "never" if at is None else number(at) + (f" ({moment(time)})" if time else "")

    rows = [
        [
            _title(one),
            amount(one["exposure"], one["unit"]),
            first(one["first_ready"], one["first_ready_time"]),
            first(one["first_stop"], one["first_stop_time"]),
        ]
        for one in replays
    ]
    if rows:
        show_table(console, ["Release", "Exposure", "First ship", "First stop"], rows)
    for one in replays[:_FEW]:
        console.print(plain(f"{_title(one)} at its end: {clause(one['reason'])}."))


def _title(replay: Replay) -> str:
    return title(replay["product"], replay["release"], replay["stage"])


def _cells(at: float | None, sequel: Sequel | None) -> list[str]:
    if at is None or sequel is None:
        return ["never", "-", "-", ""]
    held = {True: "refuted", False: "held", None: "too little followed to tell"}[sequel["refuted"]]
    return [number(at), f"{sequel['faults']:,}", rounded(sequel["mtbf"]) if sequel["mtbf"] else "-", held]


def _show_release(console: Console, replay: Replay) -> None:
    unit, at, time = replay["unit"], replay["first_ready"], replay["first_ready_time"]
    when = (
        "never ready"
        if at is None
        else f"first ready at {number(at)}" + (f" ({moment(time)})" if time else "")
    )
    whole = f"{counted(replay['faults'], 'fault')} in {amount(replay['exposure'], unit)}"
    target = number(replay["target_mtbf"] or 0)
    console.print(
        Text.assemble((_title(replay), "bold"), plain(f": {when}; {whole}, against a target of {target}"))
    )
    if at is None:
        console.print(plain(f"  At its end: {clause(replay['reason'])}."))
    rows = [["the verdict", *_cells(at, replay["followed"])]]
    rows += [[name, *_cells(rule["first_met"], rule["followed"])] for name, rule in replay["rules"].items()]
    show_table(console, ["Rule", "First met", "Faults after", "MTBF after", ""], rows)


def _show_rules(console: Console, replays: Sequence[Replay]) -> None:
    stops = {"the verdict": [(one["first_ready"], one["followed"], one["exposure"]) for one in replays]}
    for name in replays[0]["rules"]:
        stops[name] = [
            (one["rules"][name]["first_met"], one["rules"][name]["followed"], one["exposure"])
            for one in replays
        ]
    rows = []
    for name, found in stops.items():
        shares = [at / exposure for at, _, exposure in found if at is not None]
        refuted = len([sequel for _, sequel, _ in found if sequel and sequel["refuted"]])
        rows.append(
            [
                name,
                f"{len(shares):,} of {len(found):,}",
                f"{refuted:,}",
                f"{median(shares):.0%}" if shares else "-",
            ]
        )
    show_table(console, ["Rule", "Said ready", "Refuted", "Median share of the exposure"], rows)


def _show_targets(console: Console, replays: Sequence[Replay], table: bool) -> None:
    targets = [replay["highest_target"] or 0.0 for replay in replays]
    if table:
        rows = (
            [_title(one), amount(one["exposure"], one["unit"]), f"{one['faults']:,}", number(target)]
            for one, target in zip(replays, targets, strict=True)
        )
        show_table(console, ["Release", "Exposure", "Faults", "Highest target that its new faults met"], rows)
    if targets and len({replay["unit"] for replay in replays}) == 1:
        which = "half of these releases" if len(targets) > 1 else "this release"
        typical = amount(median_high(targets), replays[0]["unit"])
        advice = "if you were content with that, make it your target (--mtbf)"
        console.print(plain(f"By new faults alone, {which} met a target of {typical} in the end: {advice}."))
