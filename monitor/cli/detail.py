"""What `--detail` adds to an assessment: every check, rule and model."""

from rich.console import Console

from monitor.assessment.result import Assessment, Range
from monitor.assessment.words import amount, number, percent, rounded
from monitor.cli.terminal import show_indented, show_table

_MET = {True: "met", False: "not met", None: "n/a"}


def show_detail(console: Console, assessment: Assessment) -> None:
    checks = ((check["name"], _MET[check["met"]], check["reason"]) for check in assessment["checks"])
    show_table(console, ["Check", "", "Why"], checks)
    _show_rules(console, assessment)
    _show_models(console, assessment)
    _show_measures(console, assessment)


def in_words(estimate: Range) -> str:
    """An estimate with its bounds: `about 25.8 (14.3 to 51.7)`."""
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    if low is None:
        return "unbounded" if value is None else rounded(value)
    if value is None:
        return f"at least {rounded(low)}"
    upper_end = "or more" if high is None else f"to {rounded(high)}"
    return f"about {rounded(value)} ({rounded(low)} {upper_end})"


def _show_rules(console: Console, assessment: Assessment) -> None:
    rows = [
        [
            f"{name}*" if rule["required"] else name,
            _MET[rule["met"]],
            _figure(rule["statistic"]),
            _figure(rule["threshold"]),
            _figure(rule["more_exposure"]),
            rule["reason"],
        ]
        for name, rule in assessment["rules"].items()
    ]
    show_table(console, ["Rule", "", "Statistic", "Threshold", "Needs", "Why"], rows)
    key = "* decides the verdict. Needs: the further exposure without a new fault that would meet the rule."
    show_indented(console, key)
    console.print()


def _show_models(console: Console, assessment: Assessment) -> None:
    best_first = sorted(
        assessment["models"].items(), key=lambda item: (item[1]["aic"] is None, item[1]["aic"])
    )
    rows = []
    for name, model in best_first:
        parameters = " ".join(f"{key}={_figure(value)}" for key, value in model["parameters"].items())
        rows.append(
            [
                name,
                _score(model["loglik"]),
                _score(model["aic"]),
                _score(model["prequential"]),
                _figure(model["u_plot"], 2),
                _figure(model["goodness_of_fit"], 2),
                _figure(model["remaining"], 3),
                parameters or model["reason"] or "",
            ]
        )
    headers = ["Model", "Log-lik.", "AIC", "Prequential", "u-plot", "Fit p", "Faults left", "Parameters"]
    show_table(console, headers, rows)


def _show_measures(console: Console, assessment: Assessment) -> None:
    measures = assessment["measures"]
    if measures["model"] is None or measures["mission"] is None:
        return
    mission = amount(measures["mission"], assessment["unit"])
    rows = [
        ("Intensity", in_words(measures["intensity"])),
        ("MTBF", in_words(measures["mtbf"])),
        ("Faults left", in_words(measures["remaining"])),
        (f"Reliability over {mission}", in_words(measures["reliability"])),
    ]
    show_table(console, [f"By {measures['model']}", f"with {percent(assessment['confidence'])} bounds"], rows)

    hishitani = [
        [
            model,
            _figure(figures["simplified_mtbf"]),
            _figure(figures["normalized_mtbf"]),
            _figure(figures["conditional_mtbf"]),
            _figure(figures["normalized_reliability"]),
        ]
        for model, figures in measures["hishitani"].items()
    ]
    headers = ["Next failure by", "Simplified MTBF", "Normalized", "Conditional", "Normalized reliability"]
    show_table(console, headers, hishitani)


def _score(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def _figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return number(value) if 1000 <= abs(value) < 1e9 else f"{value:.{digits}g}"
