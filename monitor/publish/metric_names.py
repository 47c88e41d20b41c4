"""The name of every metric of releases and of the fleet, and where its value is read.

A path leads through the assessment. A step `{label}` takes every key of a mapping there as that label, so a
new model, parameter or rule is exported with no change here. The runtime's own counters are in `health.py`.
"""

from typing import NamedTuple


class Metric(NamedTuple):
    name: str
    path: str
    help: str
    labels: tuple[tuple[str, str], ...] = ()
    """Further labels, each with the path of its text. With no `path` of its own, the value is 1."""
    type: str = "gauge"


def _bounded(name: str, path: str, help: str, middle: str = "median", unit: str = "") -> list[Metric]:
    interval = "its 90% interval" if middle == "median" else "its interval at the policy's confidence"
    return [
        Metric(f"{name}{unit}", f"{path}.{middle}", help),
        Metric(f"{name}_low{unit}", f"{path}.low", f"The lower end of {interval}. {help}"),
        Metric(f"{name}_high{unit}", f"{path}.high", f"The upper end of {interval}. {help}"),
    ]


def _wait(name: str, path: str, criterion: str) -> list[Metric]:
    return [
        Metric(
            f"{name}_more_exposure", f"{path}.more_exposure", f"The exposure that {criterion} still needs."
        ),
        Metric(f"{name}_wait_seconds", f"{path}.more_seconds", f"The time that {criterion} still needs."),
    ]


# Worked out at every scrape, from a release's standing and not from its stored assessment.
STANDING = (
    Metric("relmon_release_ready", "ready", "1 only when the verdict is ready."),
    Metric("relmon_release_verdict", "verdict.{verdict}", "1 for the present verdict, 0 for the other two."),
    Metric("relmon_release_advice", "advice.{advice}", "1 for the present advice: ship, wait or stop."),
    Metric(
        "relmon_release_provisional",
        "provisional",
        "1 while the verdict is unknown because the monitor has not caught up, as after a restart.",
    ),
    Metric("relmon_release_check_met", "checks.{check}", "Whether one condition of ready is met."),
    Metric("relmon_release_newest", "newest", "1 for the release that began last in its product and stage."),
)

SUMMARY = (
    Metric("relmon_release_info", "", "Its state and its unit.", (("state", "state"), ("unit", "unit"))),
    Metric("relmon_release_faults", "faults", "Distinct faults found."),
    Metric("relmon_release_failures", "failures", "Failures reported, repeats included."),
    Metric("relmon_release_exposure", "exposure", "The use that the release has had, in its unit."),
    *_bounded("relmon_release_mtbf", "mtbf", "The present exposure per new fault.", "value"),
    Metric("relmon_release_mtbf_target", "target_mtbf", "The MTBF that the policy asks for."),
    Metric("relmon_release_regression", "regression", "1 if it met the target and has since got worse."),
    Metric("relmon_release_blocking_faults", "blocking_faults", "Open faults of a blocking severity."),
    Metric("relmon_release_source_quiet", "quiet_sources.{source}", "1 for a required feed that is quiet."),
    Metric("relmon_release_strays", "strays", "Stray failures that would change the verdict."),
    Metric("relmon_release_lost_events", "lost", "Events that went over a limit and were not counted."),
    Metric("relmon_release_planned_timestamp_seconds", "planned", "When the release is planned to ship."),
    *_bounded(
        "relmon_release_ready_forecast",
        "ready_forecast.time",
        "When the MTBF will meet its target, at the present pace.",
        unit="_timestamp_seconds",
    ),
    Metric("relmon_release_ready_chance", "ready_forecast.chance", "The chance of meeting it on this trend."),
    *_bounded("relmon_release_remaining_faults", "remaining", "The faults still to be found."),
    Metric(
        "relmon_release_baseline",
        "",
        "The release that it is compared with, and the outcome.",
        (
            ("baseline_release", "comparison.baseline.release"),
            ("baseline_stage", "comparison.baseline.stage"),
            ("outcome", "comparison.outcome"),
        ),
    ),
    Metric("relmon_release_compared_rate", "comparison.rate", "Its failure rate in the compared periods."),
    Metric(
        "relmon_release_baseline_rate", "comparison.baseline_rate", "The baseline's failure rate in them."
    ),
    *_bounded(
        "relmon_release_rate_ratio", "comparison.ratio", "Its failure rate over the baseline's.", "value"
    ),
    *_bounded("relmon_release_failure_rate", "failure_rate", "Failures per exposure at present.", "value"),
    Metric("relmon_release_failure_rate_limit", "failure_rate.limit", "The policy's max_failure_rate."),
)

_MODEL = "models.{model}"
_HISHITANI = "measures.hishitani.{model}"
_RULE = "rules.{rule}"
_BEST = (("model", "measures.model"),)
_PREVIOUS = (("previous_release", "previous.release"), ("previous_stage", "previous.stage"))

DETAIL = (
    Metric("relmon_release_confidence", "confidence", "How sure the policy must be of a ready."),
    Metric("relmon_release_settled_exposure", "settled_exposure", "The exposure old enough to count."),
    Metric("relmon_release_open_faults", "open_faults", "Faults that are neither fixed nor accepted."),
    Metric("relmon_release_first_event_timestamp_seconds", "first_time", "The time of its first event."),
    Metric("relmon_release_last_event_timestamp_seconds", "last_time", "The time of its last event."),
    Metric(
        "relmon_release_estimates_current", "estimates_current", "0 while its fits lag behind its events."
    ),
    Metric("relmon_release_repeats", "repeats.count", "Recent repeats of open faults."),
    Metric("relmon_release_repeats_allowed", "repeats.allowed", "The recent repeats that the policy allows."),
    Metric("relmon_release_repeats_exposure", "repeats.exposure", "The exposure that counts as recent."),
    Metric(
        "relmon_release_chronic_faults",
        "repeats.chronic_faults",
        "Faults whose repeats are left out, since the last shipped release had them as often.",
    ),
    *_bounded("relmon_release_forecast_faults", "forecast", "New faults in the forecast's horizon."),
    Metric("relmon_release_forecast_horizon", "forecast.horizon", "The exposure that it looks ahead."),
    *_bounded(
        "relmon_release_ready_exposure",
        "ready_forecast.exposure",
        "The further exposure until the MTBF meets its target.",
    ),
    Metric("relmon_release_exposure_per_second", "ready_forecast.pace", "The present pace of exposure."),
    *_bounded(
        "relmon_release_reliability",
        "measures.reliability",
        "The chance of no new fault in the mission, by the best model.",
        "value",
    ),
    Metric("relmon_release_mission", "measures.mission", "The exposure over which reliability is given."),
    *_bounded(
        "relmon_release_intensity",
        "measures.intensity",
        "New faults per exposure, by the best model.",
        "value",
    ),
    *_bounded("relmon_release_fitted_mtbf", "measures.mtbf", "The MTBF by the best model.", "value"),
    *_bounded(
        "relmon_release_fitted_remaining_faults",
        "measures.remaining",
        "The faults still to be found, by the best model.",
        "value",
    ),
    Metric(
        "relmon_release_laplace", "trend.laplace", "The Laplace score: under -1.96 new faults are slowing."
    ),
    Metric("relmon_release_trend", "", "Where new faults are heading.", (("direction", "trend.direction"),)),
    Metric(
        "relmon_release_new_fault_chance", "unseen.chance_new", "The chance that a failure is a new fault."
    ),
    Metric(
        "relmon_release_unseen_faults_low", "unseen.at_least", "The faults not yet seen, at least (Chao)."
    ),
    Metric("relmon_release_prior_faults", "prior.faults", "The faults expected before any failure."),
    Metric(
        "relmon_release_comparison",
        "",
        "How it compares with the last shipped release.",
        (*_PREVIOUS, ("outcome", "previous.outcome")),
    ),
    Metric("relmon_release_compared_exposure", "previous.exposure", "The exposure that the two share."),
    Metric("relmon_release_compared_faults", "previous.faults", "This release's faults in that exposure."),
    Metric(
        "relmon_release_previous_faults", "previous.previous_faults", "The previous release's faults in it."
    ),
    Metric("relmon_release_tolerance", "comparison.tolerance", "The ratio of rates that is too much."),
    Metric("relmon_release_margin", "comparison.margin", "The extra failure rate that does not matter."),
    Metric(
        "relmon_release_comparison_exposure", "comparison.exposure", "Its exposure in the compared periods."
    ),
    Metric(
        "relmon_release_baseline_exposure", "comparison.baseline_exposure", "The baseline's exposure in them."
    ),
    Metric(
        "relmon_release_culprit_rate", "comparison.culprit.rate", "The rate of the fault that is to blame."
    ),
    Metric(
        "relmon_release_culprit_baseline_rate",
        "comparison.culprit.baseline_rate",
        "That fault's rate in the baseline.",
    ),
    *_wait("relmon_release_comparison", "comparison", "the comparison"),
    *_wait("relmon_release_failure_rate", "failure_rate", "the failure rate"),
    Metric("relmon_model_best", "", "1 for the model with the best AIC.", _BEST),
    Metric("relmon_model_loglik", f"{_MODEL}.loglik", "The log-likelihood of the fit."),
    Metric("relmon_model_aic", f"{_MODEL}.aic", "Akaike's criterion. Lower is better."),
    Metric("relmon_model_finite", f"{_MODEL}.finite", "1 if the fit bounds the total number of faults."),
    Metric("relmon_model_parameter", f"{_MODEL}.parameters.{{parameter}}", "A fitted parameter."),
    Metric("relmon_model_total_faults", f"{_MODEL}.total", "The faults expected in all."),
    Metric("relmon_model_remaining_faults", f"{_MODEL}.remaining", "The faults still to be found."),
    Metric(
        "relmon_model_prequential", f"{_MODEL}.prequential", "The log-likelihood of its past predictions."
    ),
    Metric("relmon_model_u_plot", f"{_MODEL}.u_plot", "The distance of its u-plot from the diagonal."),
    Metric(
        "relmon_model_goodness_of_fit", f"{_MODEL}.goodness_of_fit", "A p-value: under 0.05 it fits badly."
    ),
    Metric("relmon_model_forecast_weight", "forecast.weights.{model}", "Its share in the forecasts."),
    Metric("relmon_model_simplified_mtbf", f"{_HISHITANI}.simplified_mtbf", "Hishitani's simplified MTBF."),
    Metric("relmon_model_normalized_mtbf", f"{_HISHITANI}.normalized_mtbf", "Hishitani's normalized MTBF."),
    Metric(
        "relmon_model_conditional_mtbf", f"{_HISHITANI}.conditional_mtbf", "Hishitani's conditional MTBF."
    ),
    Metric("relmon_model_reliability", f"{_HISHITANI}.reliability", "The chance of no fault in the mission."),
    Metric(
        "relmon_model_normalized_reliability",
        f"{_HISHITANI}.normalized_reliability",
        "The same, given that another fault will come.",
    ),
    Metric("relmon_rule_met", f"{_RULE}.met", "Whether a stopping rule is met, where it applies."),
    Metric("relmon_rule_required", f"{_RULE}.required", "1 if the verdict depends on the rule."),
    Metric("relmon_rule_statistic", f"{_RULE}.statistic", "What the rule measures."),
    Metric("relmon_rule_threshold", f"{_RULE}.threshold", "What the rule holds its statistic against."),
    Metric(
        "relmon_rule_more_exposure", f"{_RULE}.more_exposure", "The fault-free exposure that would meet it."
    ),
    Metric("relmon_rule_detail", f"{_RULE}.details.{{detail}}", "A further figure of the rule."),
)

# One series a worker, with no release labels.
WORKER = (
    Metric("relmon_build_info", "", "The version that is running.", (("version", "version"),)),
    Metric("relmon_events_folded_total", "folded", "Events folded into ledgers.", type="counter"),
    Metric("relmon_events_refused_total", "refused", "Events that went over a limit.", type="counter"),
    Metric(
        "relmon_judging_errors_total",
        "judging_errors",
        "Exceptions while judging a release, which made it unknown.",
        type="counter",
    ),
    Metric("relmon_fit_queue", "fit_queue", "Releases that wait for new fits."),
    Metric("relmon_releases_held", "held", "Releases that this worker owns."),
    Metric("relmon_releases_unloaded", "unloaded", "Those of them that are on disk, and not in memory."),
    Metric("relmon_releases_exported", "exported", "Releases in this scrape."),
    Metric("relmon_releases_detailed", "detailed", "Exported releases that have their models and rules too."),
    Metric(
        "relmon_releases_retired", "retired", "Releases not exported since they are retired or long idle."
    ),
    Metric("relmon_releases_left_out", "left_out", "Releases not exported because of max_releases."),
    Metric(
        "relmon_releases_pending", "pending", "Releases not exported since they await their first verdict."
    ),
)
