"""Assessments on a terminal: the verdict, why, and the faults behind it."""

from collections.abc import Iterable, Sequence

from rich.console import Console

from monitor.assessment.result import Assessment, Fault
from monitor.assessment.words import amount, clause, counted, rounded
from monitor.cli.detail import in_words, show_detail
from monitor.cli.terminal import (
    ADVICE,
    VERDICTS,
    in_version_order,
    show_indented,
    show_table,
    terminal,
    title,
    verdict_line,
)

_ADVICE_IN_WORDS = {"ship": "ship it", "wait": "wait", "stop": "stop, since waiting will not help"}
_FEW = 3
_FAULTS_SHOWN = 10


def show_assessment(
    console: Console, assessment: Assessment, detail: bool, with_faults: bool = False
) -> None:
    """One release. Faults are listed on request, or if they are new or worse than in the baseline."""
    console.print(verdict_line(assessment))
    for line in _summary(assessment):
        show_indented(console, line)
    console.print()
    faults = assessment["top_faults"]
    if not with_faults:
        faults = [fault for fault in faults if _is_worth_listing(fault, detail)]
    if faults:
        _show_faults(console, faults if detail else faults[:_FAULTS_SHOWN])
    if detail:
        show_detail(console, assessment)


def _is_worth_listing(fault: Fault, detail: bool) -> bool:
    repeats = fault["failures"] > 1
    if detail:
        return repeats or fault["blocking"]
    return repeats and fault["mark"] in ("new", "worse")


def _show_faults(console: Console, faults: Sequence[Fault]) -> None:
    compared = any(fault["mark"] for fault in faults)

    def row(fault: Fault) -> list[str]:
        beside = (
            [fault["mark"] or "", _one_in(fault["rate"]), _one_in(fault["baseline_rate"])] if compared else []
        )
        return [fault["fault"], fault["severity"], f"{fault['failures']:,}", *beside, fault["message"] or ""]

    headers = ["Compared", "Rate", "Baseline's rate"] if compared else []
    show_table(console, ["Open fault", "Severity", "Failures", *headers, "Message"], map(row, faults))


def _one_in(rate: float | None) -> str:
    if rate is None:
        return "-"
    return f"1 in {rounded(1 / rate)}" if rate else "never"


def show_assessments(assessments: Sequence[Assessment], detail: bool) -> None:
    console, assessments = terminal(), sorted(assessments, key=in_version_order)
    for assessment in assessments:
        show_assessment(console, assessment, detail)
    if len(assessments) > _FEW:
        headers = ["Release", "Verdict", "Advice", "Held by", "Faults", "Exposure", "MTBF, at least"]
        show_table(console, headers, map(_row, assessments))
    if len(assessments) > 1:
        verdicts: list[str] = [assessment["verdict"] for assessment in assessments]
        totals = (f"{verdicts.count(name):,} {look.text.lower()}" for name, look in VERDICTS.items())
        console.print(f"{counted(len(verdicts), 'release')}: {', '.join(totals)}.")
    if not detail:
        console.print(
            "--detail shows the models and rules; --html OUT writes a report with plots.", style="dim"
        )


def _row(assessment: Assessment) -> list[str]:
    low = assessment["mtbf"]["low"]
    return [
        title(assessment["product"], assessment["release"], assessment["stage"]),
        VERDICTS[assessment["verdict"]].text,
        ADVICE[assessment["advice"]].text,
        ", ".join(check["name"] for check in assessment["checks"] if check["met"] is False),
        f"{assessment['faults']:,}",
        amount(assessment["exposure"], assessment["unit"]),
        rounded(low) if low else "-",
    ]


def _summary(assessment: Assessment) -> Iterable[str]:
    unit = assessment["unit"]
    yield assessment["reason"]
    said = assessment["reason"].lower()
    for check in assessment["checks"]:
        if check["met"] is False and clause(check["reason"]).lower() not in said:
            yield f"Also: {clause(check['reason'])}."
    yield f"Advice: {_ADVICE_IN_WORDS[assessment['advice']]}."
    failures = assessment["failures"]
    repeats = f" ({counted(failures, 'failure')})" if failures != assessment["faults"] else ""
    faults, exposure = counted(assessment["faults"], "fault"), amount(assessment["exposure"], unit)
    seen = f"So far: {faults}{repeats} in {exposure}."
    # Beside a baseline or a limit on the failure rate, growth is of interest only if it has a target too.
    if assessment["target_mtbf"] is None and (assessment["failure_rate"] or _must_be_compared(assessment)):
        yield seen
    else:
        yield from _growth(assessment, seen)
    if assessment["note"]:
        yield f"Note: {assessment['note']}"


def _must_be_compared(assessment: Assessment) -> bool:
    return assessment["comparison"] is not None and assessment["comparison"]["mode"] == "require"


def _growth(assessment: Assessment, seen: str) -> Iterable[str]:
    unit, mtbf = assessment["unit"], assessment["mtbf"]
    if mtbf["low"] is not None:
        seen += f" Now {in_words(mtbf)} {unit.replace('_', ' ')} per new fault."
    yield f"{seen} {assessment['trend']['reason']}" if assessment["trend"]["direction"] else seen
    if assessment["forecast"]["median"] is not None:
        yield f"Outlook: {assessment['outlook']}"
