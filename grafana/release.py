"""One release in depth: its verdict, what holds it and when that will end, and then the statistics."""

from collections.abc import Iterable

from grafana_foundation_sdk.builders.common import ScaleDistributionConfig
from grafana_foundation_sdk.builders.dashboard import Dashboard, QueryVariable, Row
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models.common import BigValueColorMode, ScaleDistribution
from grafana_foundation_sdk.models.dashboard import VariableSort

from grafana import parts
from grafana.parts import (
    ADVICE,
    DATE,
    HOLDS,
    MET,
    VERDICTS,
    YES,
    Column,
    series_panel,
    stat_panel,
    table_panel,
    timeline_panel,
)

_LINE = 'product="$product", stage="$stage"'
_CHOSEN = f'{_LINE}, release="$release"'
_DASHED = {
    "custom.lineStyle": {"fill": "dash", "dash": [10, 10]},
    "color": {"mode": "fixed", "fixedColor": "red"},
}


def _of(name: str, by: str = "release") -> str:
    """Aggregated, so that a release stays one series when it moves to another worker."""
    return f"max by ({by}) (relmon_{name}{{{_CHOSEN}}})"


def _range(name: str, suffix: str = "", scale: str = "") -> dict[str, str]:
    ends = {"Estimate": "", "At least": "_low", "At most": "_high"}
    return {legend: scale + _of(f"release_{name}{end}{suffix}") for legend, end in ends.items()}


def _outcome(metric: str, by: str, outcomes: Iterable[str]) -> str:
    """The position in `outcomes` of the one that the metric's label `outcome` names."""
    return " or ".join(
        f'{number} * max by ({by}) ({metric}{{{_CHOSEN}, outcome="{name}"}})'
        for number, name in enumerate(outcomes)
    )


def _banded(panel: Panel, mark: str | None = None) -> Panel:
    """Draws the bounds of `_range` as a band, and the line `mark` dashed."""
    blue = {"color": {"mode": "fixed", "fixedColor": "blue"}}
    parts.style(panel, "Estimate", blue)
    parts.style(panel, "At least", blue | {"custom.lineWidth": 1})
    band = {"custom.lineWidth": 0, "custom.fillBelowTo": "At least", "custom.fillOpacity": 15}
    parts.style(panel, "At most", blue | band)
    if mark:
        parts.style(panel, mark, _DASHED)
    return panel


def _release_variable() -> QueryVariable:
    """The newest comes first, and with "Newest only" it is the one choice, which a refresh follows."""
    query = f"query_result(sort_desc(max by (release) (relmon_release_newest{{{_LINE}}}) >= $newest))"
    return parts.variable("release", query).regex('/release="(.*)"/').sort(VariableSort.DISABLED)


def board() -> Dashboard:
    release = (
        parts.new_board("release", "Release readiness: one release", __doc__, "24h")
        .with_variable(parts.variable("product", "label_values(relmon_release_ready, product)"))
        .with_variable(
            parts.variable("stage", 'label_values(relmon_release_ready{product="$product"}, stage)')
        )
        .with_variable(parts.newest_switch())
        .with_variable(_release_variable())
    )
    for annotation in _history():
        release.annotation(annotation)
    for section in (_verdict, _baseline, _progress, _previous, _statistics):
        section(release)
    return release


def _history() -> list[parts.Annotation]:
    marks = [
        parts.Annotation(
            text,
            parts.began("relmon_release_advice", f'{_CHOSEN}, advice="{text.lower()}"', "release"),
            f"Advice: {text.lower()}",
            color,
        )
        for text, color in ADVICE.values()
    ]
    unknown = parts.began("relmon_release_verdict", f'{_CHOSEN}, verdict="unknown"', "release")
    shipped = parts.began("relmon_release_info", f'{_CHOSEN}, state="shipped"', "release")
    # Nothing but a triage closes a fault.
    before = f"max by (release) (relmon_release_open_faults{{{_CHOSEN}}} offset $__interval)"
    closed = f"{_of('release_open_faults')} < {before}"
    return [
        *marks,
        parts.Annotation("Unknown", unknown, "The verdict became unknown", "orange"),
        parts.Annotation("Shipped", shipped, "Marked as shipped", "blue"),
        parts.Annotation("Triage", closed, "A fault was triaged", "purple"),
    ]


def _verdict(release: Dashboard) -> None:
    verdict, checks = parts.verdict(_CHOSEN, "release"), _of("release_check_met", "check")
    met = f'min by (release) (relmon_release_check_met{{{_CHOSEN}, check="mtbf"}}) == 1'
    when = "1000 * " + _of("release_ready_forecast_timestamp_seconds")
    for panel in (
        stat_panel(
            "Advice",
            "Stop means that waiting will not help: roll the release back.",
            parts.advice(_CHOSEN, "release"),
            span=3,
            unit="none",
            words=ADVICE,
            absent="Not exported",
        ).color_mode(BigValueColorMode.BACKGROUND),
        stat_panel(
            "Verdict",
            "The monitor's own page gives the reason in a sentence, with the faults behind it.",
            verdict,
            span=3,
            unit="none",
            words=VERDICTS,
            absent="Not exported",
        ),
        stat_panel(
            "Held by",
            "The first condition that is not met.",
            parts.held_by(_CHOSEN, "release"),
            span=6,
            unit="none",
            words=HOLDS,
        ),
        stat_panel(
            "Target met by",
            "When the MTBF should meet its target at the present pace. Other conditions may still hold it.",
            f"{when} or {met} or 0 * ({_of('release_ready_chance')} < 0.5)",
            unit=DATE,
            words={0: ("Not on this trend", "red"), 1: ("Met already", "green")},
        ),
        stat_panel(
            "Planned",
            "The date that a release event gave.",
            "1000 * " + _of("release_planned_timestamp_seconds"),
            unit=DATE,
            absent="No date",
        ),
        stat_panel(
            "Chance on this trend",
            "The share of simulated futures in which the MTBF meets its target.",
            _of("release_ready_chance"),
            unit="percentunit",
        ),
        stat_panel(
            "Checklist",
            "Ready needs sound input, no blocking fault, few repeats, and every criterion of the policy.",
            {"{{check}}": checks},
            span=12,
            unit="none",
            words=MET,
        ),
        stat_panel("Exposure", "The use it has had.", {"{{unit}}": _with_unit("release_exposure")}, span=3),
        stat_panel("Open faults", "Neither fixed nor accepted.", _of("release_open_faults"), span=3),
        stat_panel(
            "Blocking", "Open faults that block.", _of("release_blocking_faults"), span=3, color="red"
        ),
        stat_panel(
            "Regression",
            "Whether it met its target and then got worse.",
            _of("release_regression"),
            span=3,
            unit="none",
            words={0: ("No", "text"), 1: ("Yes", "red")},
        ),
        timeline_panel(
            "Verdict over time", "A gap is a time without a scrape.", {"Verdict": verdict}, VERDICTS
        ).height(3),
    ):
        release.with_panel(panel)


def _with_unit(name: str) -> str:
    return f"{_of(name)} * on (release) group_right {_of('release_info', 'release, unit')}"


def _baseline(release: Dashboard) -> None:
    outcomes = {
        "worse": ("Worse", "red"),
        "undecided": ("Not yet known", "text"),
        "no_worse": ("No worse", "green"),
    }
    outcome = _outcome("relmon_release_baseline", "baseline_release", outcomes)
    rates = series_panel(
        "Failure rates",
        "Failures per unit of exposure, over all the periods that have been compared so far.",
        {"This release": _of("release_compared_rate"), "Baseline": _of("release_baseline_rate")},
        span=8,
        unit="percentunit",
    ).min(0)
    ratio = series_panel(
        "Times the baseline's rate",
        "This release's failure rate divided by the baseline's. The band narrows as traffic comes. "
        "One new fault can stop the release while the band is still under the tolerance.",
        _range("rate_ratio") | {"Tolerance": _of("release_tolerance")},
        span=8,
    ).scale_distribution(ScaleDistributionConfig().type(ScaleDistribution.LOG).log(2))
    limit = series_panel(
        "Failure rate against its limit",
        "Only where max_failure_rate is set. It is met once the whole band is under the limit.",
        _range("failure_rate") | {"Limit": _of("release_failure_rate_limit")},
        span=8,
        unit="percentunit",
    ).min(0)
    release.with_row(Row("Against the baseline"))
    for panel in (
        stat_panel(
            "Comparison",
            "Is it no worse than the release that it replaces?",
            {"Beside {{baseline_release}}:": outcome},
            span=8,
            unit="none",
            words=dict(enumerate(outcomes.values())),
            absent="No baseline",
        ),
        stat_panel(
            "The fault to blame",
            "Its failures per unit of exposure in each release. The monitor's own page names it.",
            {"This release": _of("release_culprit_rate"), "Baseline": _of("release_culprit_baseline_rate")},
            span=8,
            unit="percentunit",
            absent="None",
        ),
        stat_panel(
            "Still to wait",
            "About how long the comparison needs at the present traffic, if the release goes on as it has.",
            _of("release_comparison_wait_seconds"),
            span=8,
            unit="s",
            absent="-",
        ),
        rates,
        _banded(ratio, "Tolerance"),
        _banded(limit, "Limit"),
    ):
        release.with_panel(panel)


def _progress(release: Dashboard) -> None:
    mtbf = series_panel(
        "MTBF against the target",
        "The present exposure per new fault. Ready comes some time after the band passes the target.",
        _range("mtbf") | {"Target": _of("release_mtbf_target")},
    ).scale_distribution(ScaleDistributionConfig().type(ScaleDistribution.LOG).log(10))
    faults = series_panel(
        "Faults over time",
        "Distinct faults found. The curve flattens as a release matures.",
        {"Found": _of("release_faults"), "Open": _of("release_open_faults")},
    ).min(0)
    date = series_panel(
        "Forecast of the ready date",
        "How the forecast has moved, with its 90% interval. Above the planned date, the release is late.",
        _range("ready_forecast", "_timestamp_seconds", "1000 * ")
        | {"Planned": "1000 * " + _of("release_planned_timestamp_seconds")},
        unit=DATE,
    )
    repeats = series_panel(
        "Repeats of known faults",
        "Recent repeats of open faults, and how many the policy allows.",
        {"Repeats": _of("release_repeats"), "Allowed": _of("release_repeats_allowed")},
    ).min(0)
    parts.style(repeats, "Allowed", _DASHED)
    left = series_panel(
        "Faults left", "Faults still to be found, with a 90% interval.", _range("remaining_faults"), span=8
    )
    ahead = series_panel(
        "New faults ahead",
        "New faults in the policy's horizon, with a 90% interval.",
        _range("forecast_faults"),
        span=8,
    )
    reliability = series_panel(
        "Reliability",
        "The chance of no new fault in the policy's mission.",
        _range("reliability"),
        span=8,
        unit="percentunit",
    ).max(1)
    release.with_row(Row("Progress"))
    for panel in (_banded(mtbf, "Target"), faults, _banded(date, "Planned"), repeats):
        release.with_panel(panel)
    for panel in (left, ahead, reliability):
        release.with_panel(_banded(panel))


def _previous(release: Dashboard) -> None:
    outcomes = {
        "worse": ("Worse", "red"),
        "too_early": ("Too early to say", "text"),
        "better": ("Better", "green"),
    }
    outcome = _outcome("relmon_release_comparison", "previous_release", outcomes)
    none = "None has shipped"
    release.with_row(Row("New faults beside the last shipped release")).with_panel(
        stat_panel(
            "Outcome",
            "The two are compared over the same first stretch of exposure.",
            {"Beside {{previous_release}}:": outcome},
            span=8,
            unit="none",
            words=dict(enumerate(outcomes.values())),
            absent=none,
        )
    ).with_panel(
        stat_panel(
            "Faults in that stretch",
            "New faults of each release in the exposure that both have had.",
            {"This release": _of("release_compared_faults"), "Previous": _of("release_previous_faults")},
            span=10,
            absent=none,
        )
    ).with_panel(
        stat_panel(
            "The stretch", "The exposure compared.", _of("release_compared_exposure"), span=6, absent=none
        )
    )


def _statistics(release: Dashboard) -> None:
    rules = [
        Column("Outcome", _of("rule_met", "rule"), "none", MET),
        Column("Decides", _of("rule_required", "rule"), "none", YES),
        Column("Statistic", _of("rule_statistic", "rule")),
        Column("Threshold", _of("rule_threshold", "rule")),
        Column("Quiet exposure needed", _of("rule_more_exposure", "rule")),
    ]
    models = [
        Column("AIC", _of("model_aic", "model"), "none"),
        Column("Log-likelihood", _of("model_loglik", "model"), "none"),
        Column("Faults left", _of("model_remaining_faults", "model")),
        Column("Prequential", _of("model_prequential", "model"), "none"),
        Column("U-plot", _of("model_u_plot", "model"), "none"),
        Column("Fit p-value", _of("model_goodness_of_fit", "model"), "none"),
    ]
    parameters = [Column("Value", _of("model_parameter", "model, parameter"), "sci")]
    release.with_row(Row("Stopping rules and models"))
    for panel in (
        table_panel(
            "Stopping rules",
            "A rule with no outcome does not apply here.",
            ["rule"],
            rules,
            span=14,
            height=11,
        ),
        timeline_panel(
            "Rules over time", "When each rule was met.", {"{{rule}}": _of("rule_met", "rule")}, MET
        )
        .span(10)
        .height(11),
        table_panel(
            "Models",
            "Growth models decide nothing. A lower AIC is a better fit.",
            ["model"],
            models,
            span=16,
            height=12,
        ),
        table_panel(
            "Parameters", "As last fitted.", ["model", "parameter"], parameters, span=8, height=12
        ).decimals(3),
        series_panel(
            "Trend",
            "The Laplace score. Under -1.96 new faults are slowing, over 1.96 they are speeding up.",
            {"Laplace score": _of("release_laplace")},
            unit="none",
        ),
        series_panel(
            "Hishitani's MTBF",
            "The exposure until the next new fault. Two of the three figures suppose that one does come.",
            {
                f"{kind}, {{{{model}}}}": _of(f"model_{kind}_mtbf", "model")
                for kind in ("simplified", "normalized", "conditional")
            },
        ),
    ):
        release.with_panel(panel)
