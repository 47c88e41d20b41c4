"""Assessments on a terminal: the verdict and why first, the statistics on request."""

import re
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from monitor.assessment.result import Assessment, Fault, Range, Summary
from monitor.assessment.words import amount, clause, counted, number, percent, rounded
from monitor.cli.reading import plain

VERDICTS = {
    "ready": ("READY", "bold green"),
    "not_ready": ("NOT READY", "bold red"),
    "unknown": ("UNKNOWN", "bold yellow"),
}
ADVICE = {"ship": ("ship", "green"), "wait": ("wait", "yellow"), "stop": ("STOP", "bold white on red")}
_ADVICE_IN_WORDS = {"ship": "ship it", "wait": "wait", "stop": "stop, since waiting will not help"}
_FEW = 3
_FAULTS_SHOWN = 10
_MET = {True: "met", False: "not met", None: "n/a"}


def terminal() -> Console:
    """Piped output is not wrapped, so that a sentence can be searched for."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000
    return console


def title(product: str, release: str, stage: str) -> str:
    name = release if product == release else f"{product} {release}"
    return plain(name if stage == "default" else f"{name} ({stage})")


def _verdict_line(release: Summary) -> Text:
    name = title(release["product"], release["release"], release["stage"])
    return Text.assemble((name, "bold"), ": ", VERDICTS[release["verdict"]])


def headline(release: Summary) -> Text:
    """`checkout 4.2.0: NOT READY, wait`."""
    return Text.assemble(_verdict_line(release), ", ", ADVICE[release["advice"]])


def in_version_order(release: Mapping[str, object]) -> list[str]:
    """Sorts 2.6 before 2.10."""
    names = (str(release[name]) for name in ("product", "release", "stage"))
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]


def show_table(console: Console, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    _indented(console, table)
    console.print()


def _indented(console: Console, content: Table | str) -> None:
    padded = Padding(
        Text(plain(content)) if isinstance(content, str) else content, (0, 0, 0, 2), expand=False
    )
    for line in console.render_lines(padded, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text)


def show_assessment(
    console: Console, assessment: Assessment, detail: bool, with_faults: bool = False
) -> None:
    """One release. Faults are listed on request, or if they are new or worse than in the baseline."""
    console.print(_verdict_line(assessment))
    for line in _summary(assessment):
        _indented(console, line)
    console.print()
    faults = assessment["top_faults"]
    if not with_faults:
        faults = [
            one for one in faults if _is_suspect(one) or (detail and (one["blocking"] or one["failures"] > 1))
        ]
    if faults:
        _show_faults(console, faults if detail else faults[:_FAULTS_SHOWN])
    if detail:
        _show_detail(console, assessment)


def _is_suspect(fault: Fault) -> bool:
    return fault["mark"] in ("new", "worse") and fault["failures"] > 1


def _show_faults(console: Console, faults: Sequence[Fault]) -> None:
    compared = any(fault["mark"] for fault in faults)

    def row(fault: Fault) -> list[str]:
        beside = (
            [fault["mark"] or "", _one_in(fault["rate"]), _one_in(fault["baseline_rate"])] if compared else []
        )
        return [fault["fault"], fault["severity"], f"{fault['failures']:,}", *beside, fault["message"] or ""]

    headers = ["Is", "Rate", "In the baseline"] if compared else []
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
        tally = ", ".join(f"{verdicts.count(name):,} {word.lower()}" for name, (word, _) in VERDICTS.items())
        console.print(f"{counted(len(verdicts), 'release')}: {tally}.")
    if not detail:
        console.print(
            "--detail shows the models and rules; --html OUT writes a report with plots.", style="dim"
        )


def _row(assessment: Assessment) -> list[str]:
    low = assessment["mtbf"]["low"]
    return [
        title(assessment["product"], assessment["release"], assessment["stage"]),
        VERDICTS[assessment["verdict"]][0],
        ADVICE[assessment["advice"]][0],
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
        seen += f" Now {_range(mtbf)} {unit.replace('_', ' ')} per new fault."
    yield f"{seen} {assessment['trend']['reason']}" if assessment["trend"]["direction"] else seen
    if assessment["forecast"]["median"] is not None:
        yield f"Outlook: {assessment['outlook']}"


def _range(found: Range) -> str:
    value, low, high = found["value"], found["low"], found["high"]
    if low is None:
        return "unbounded" if value is None else rounded(value)
    if value is None:
        return f"at least {rounded(low)}"
    return f"about {rounded(value)} ({rounded(low)} {'or more' if high is None else f'to {rounded(high)}'})"


def _figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else number(value) if 1000 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _show_detail(console: Console, assessment: Assessment) -> None:
    show_table(
        console,
        ["Check", "", "Why"],
        ((c["name"], _MET[c["met"]], c["reason"]) for c in assessment["checks"]),
    )
    show_table(
        console,
        ["Rule", "", "Statistic", "Threshold", "Needs", "Why"],
        (
            (
                name + ("*" if rule["required"] else ""),
                _MET[rule["met"]],
                *(_figure(value) for value in (rule["statistic"], rule["threshold"], rule["more_exposure"])),
                rule["reason"],
            )
            for name, rule in assessment["rules"].items()
        ),
    )
    _indented(
        console, "* decides the verdict. Needs: the further exposure without a new fault that would meet it."
    )
    console.print()
    models = sorted(assessment["models"].items(), key=lambda item: (item[1]["aic"] is None, item[1]["aic"]))
    show_table(
        console,
        ["Model", "Log-lik.", "AIC", "Prequential", "u-plot", "Fit p", "Left", "Parameters"],
        (
            (
                name,
                *(
                    "-" if value is None else f"{value:.2f}"
                    for value in (m["loglik"], m["aic"], m["prequential"])
                ),
                *(_figure(value, 2) for value in (m["u_plot"], m["goodness_of_fit"])),
                _figure(m["remaining"], 3),
                " ".join(f"{key}={_figure(value)}" for key, value in m["parameters"].items())
                or m["reason"]
                or "",
            )
            for name, m in models
        ),
    )
    _show_measures(console, assessment)


def _show_measures(console: Console, assessment: Assessment) -> None:
    measures = assessment["measures"]
    if measures["model"] is None or measures["mission"] is None:
        return
    rows = [
        ("Intensity", _range(measures["intensity"])),
        ("MTBF", _range(measures["mtbf"])),
        ("Faults left", _range(measures["remaining"])),
        (
            f"Reliability over {amount(measures['mission'], assessment['unit'])}",
            _range(measures["reliability"]),
        ),
    ]
    show_table(console, [f"By {measures['model']}", f"with {percent(assessment['confidence'])} bounds"], rows)
    show_table(
        console,
        ["Next failure by", "Simplified MTBF", "Normalized", "Conditional", "Normalized reliability"],
        (
            (
                name,
                *map(
                    _figure,
                    (
                        h["simplified_mtbf"],
                        h["normalized_mtbf"],
                        h["conditional_mtbf"],
                        h["normalized_reliability"],
                    ),
                ),
            )
            for name, h in measures["hishitani"].items()
        ),
    )
