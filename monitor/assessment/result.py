"""What an assessment holds. `schemas/assessment.json` and the OpenAPI document are generated from it.

Exposure is in the release's unit, and times are Unix seconds. A value that cannot be estimated is None, and
the `reason` beside it says why.
"""

from typing import Literal

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from monitor.events.types import Severity, State

Verdict = Literal["ready", "not_ready", "unknown"]
Advice = Literal["ship", "wait", "stop"]
Mark = Literal["new", "worse", "inherited", "gone"]
_documented = with_config(ConfigDict(use_attribute_docstrings=True))


@_documented
class Check(TypedDict):
    """One condition of "ready". `met` is null where it cannot be judged.

    `comparison` and `failure_rate` are listed only for a release to which they apply.
    """

    name: Literal["input", "mtbf", "repeats", "blocking", "rules", "comparison", "failure_rate"]
    met: bool | None
    reason: str


@_documented
class Range(TypedDict):
    """An estimate with its bounds. A null bound is unbounded."""

    value: float | None
    low: float | None
    high: float | None
    reason: str | None


@_documented
class Prediction(TypedDict):
    """A median with its 90% interval."""

    median: float | None
    low: float | None
    high: float | None
    reason: str | None


@_documented
class Forecast(Prediction):
    """The new faults in the next `horizon` of exposure."""

    horizon: float | None
    weights: dict[str, float]


@_documented
class ReadyForecast(TypedDict):
    """When the default rule will be met. A null median means "not on this trend"."""

    exposure: Prediction
    """The further exposure that it takes."""
    time: Prediction
    """The same as a time, at the present pace."""
    chance: float | None
    pace: float | None
    """Exposure per second."""


@_documented
class RuleResult(TypedDict):
    """A stopping rule's answer. `met` is null where it does not apply."""

    title: str
    required: bool
    met: bool | None
    statistic: float | None
    threshold: float | None
    more_exposure: float | None
    """The further exposure without a new fault that would meet it."""
    reason: str
    details: dict[str, float]


@_documented
class ModelResult(TypedDict):
    """A fitted model. Where `finite` is false the total has no bound, and `loglik` is the supremum."""

    title: str
    loglik: float | None
    finite: bool
    aic: float | None
    parameters: dict[str, float | None]
    total: float | None
    remaining: float | None
    prequential: float | None
    """The log-likelihood of its one-step predictions. Higher is better."""
    u_plot: float | None
    """The distance of its u-plot from the diagonal. Lower is better."""
    goodness_of_fit: float | None
    """A p-value: under 0.05, the model does not describe this history."""
    reason: str | None


@_documented
class Hishitani(TypedDict):
    """The time to the next failure under one model, allowing for the chance that there is none."""

    simplified_mtbf: float | None
    normalized_mtbf: float | None
    conditional_mtbf: float | None
    reliability: float | None
    normalized_reliability: float | None
    reason: str | None


@_documented
class Measures(TypedDict):
    """What the model with the best AIC says of the present. It decides nothing."""

    model: str | None
    mission: float | None
    intensity: Range
    mtbf: Range
    remaining: Range
    reliability: Range
    """The chance of no new fault in the next `mission` of exposure."""
    hishitani: dict[str, Hishitani]


@_documented
class Trend(TypedDict):
    """The Laplace test: under -1.96 new faults are slowing, over 1.96 they are speeding up."""

    laplace: float | None
    direction: Literal["improving", "steady", "worsening"] | None
    reason: str


@_documented
class Unseen(TypedDict):
    """What repeats say of the faults not yet seen (Good-Turing, and Chao's lower bound)."""

    chance_new: float | None
    at_least: float | None
    reason: str | None


@_documented
class Prior(TypedDict):
    """The faults expected before any failure, for the Bayesian rules."""

    faults: float
    origin: str


@_documented
class Repeats(TypedDict):
    """The repeats of open faults in the latest `exposure`, and how many the policy allows there."""

    count: float
    allowed: float
    exposure: float
    chronic_faults: int
    """Faults left out, because the last shipped release had them at much the same rate."""


@_documented
class Comparison(TypedDict):
    """This release beside the last shipped one, over the first `exposure` of each."""

    release: str
    stage: str
    outcome: Literal["better", "worse", "too_early"]
    exposure: float
    faults: int
    previous_faults: int
    reason: str


@_documented
class FaultSample(TypedDict):
    """One of a fault's failures. The stack has at most 4,000 characters."""

    stack: str | None
    route: str | None
    trace_id: str | None


@_documented
class Fault(TypedDict):
    """A fault, under the name by which triage can refer to it."""

    fault: str
    named: bool
    """False if it came with no fingerprint. Each of its `failures` is then a fault of its own."""
    status: Literal["open", "fixed", "accepted"]
    severity: Severity
    blocking: bool
    chronic: bool
    failures: int
    first_time: float
    last_time: float
    message: str | None
    sample: FaultSample | None
    mark: Mark | None
    """How it stands to the baseline. Null with no baseline, with no fingerprint, or if it is not open."""
    rate: float | None
    """Its failures per unit of exposure, over the periods that were compared. Null where `mark` is."""
    baseline_rate: float | None


@_documented
class Baseline(TypedDict):
    """The release that another is compared with."""

    release: str
    stage: str
    chosen: Literal["pinned", "shipped", "concurrent"]
    """Named by the policy; the last one shipped; or the older release that serves most at the same time."""


@_documented
class Culprit(TypedDict):
    """The fault that adds most to a release's failures, with its rate in both releases."""

    fault: str
    mark: Mark
    rate: float
    baseline_rate: float


@_documented
class BaselineComparison(TypedDict):
    """Is this release no worse than the one that it replaces? Rates are failures per unit of exposure."""

    mode: Literal["guard", "require"]
    baseline: Baseline | None
    periods: Literal["overlap", "past"] | None
    """Whether the same periods of time are compared, or the release is held against the baseline's past."""
    outcome: Literal["no_worse", "worse", "undecided", "no_baseline"]
    exposure: float
    """The release's exposure in the periods that were compared."""
    baseline_exposure: float
    rate: float | None
    baseline_rate: float | None
    ratio: Range
    """The release's rate over the baseline's, with bounds that hold however often they are looked at."""
    tolerance: float
    margin: float
    culprit: Culprit | None
    more_exposure: float | None
    """While undecided: about how much more exposure it takes to ship, if it goes on as it has."""
    more_seconds: float | None
    """The same in time, at the present pace."""
    gone_faults: list[Fault]
    """Up to 20 of the baseline's faults that this release is shown not to have."""
    reason: str


@_documented
class FailureRate(Range):
    """Failures per unit of exposure at present, with bounds that hold however often they are looked at."""

    limit: float
    outcome: Literal["under", "over", "undecided"]
    more_exposure: float | None
    """While undecided: about how much more exposure it takes to ship, if it goes on as it has."""
    more_seconds: float | None


@_documented
class RateSeries(TypedDict):
    """One release's failures and exposure in each period."""

    release: str
    stage: str
    failures: list[float]
    exposure: list[float]


@_documented
class RatesOverTime(TypedDict):
    """A release and its baseline over the same periods, of which `edges` gives the bounds."""

    edges: list[float]
    release: RateSeries
    baseline: RateSeries | None


@_documented
class Summary(TypedDict):
    """A release's verdict and totals."""

    product: str
    release: str
    stage: str
    verdict: Verdict
    advice: Advice
    """`ship` exactly when it is ready, `stop` when waiting will not help, and otherwise `wait`."""
    reason: str
    state: State
    planned: float | None
    unit: str
    target_mtbf: float | None
    confidence: float
    exposure: float
    faults: int
    failures: int
    mtbf: Range
    """The present exposure per new fault, as the default rule sees it."""
    regression: bool
    """It met the target, and a rise in new faults or in repeats has withdrawn that."""
    first_time: float | None
    """The time of its first event; null, like `last_time`, for a table without dates."""
    last_time: float | None


@_documented
class Decision(Summary):
    """All that follows an event at once."""

    note: str | None
    checks: list[Check]
    settled_exposure: float
    """The exposure that is older than `lateness`, and so counts toward the verdict."""
    repeats: Repeats | None
    open_faults: int
    blocking_faults: int
    top_faults: list[Fault]
    """Up to 20 open faults: the blocking ones, the new and the worse, then those that repeat most."""
    quiet_sources: list[str]
    strays: int
    """Stray failures that would change the verdict if they were this release's."""
    lost: int
    """Events that were lost to a limit."""
    previous: Comparison | None
    comparison: BaselineComparison | None
    """Null under `compare = "off"`, and under `"guard"` with no baseline."""
    failure_rate: FailureRate | None
    """Null unless the policy sets `max_failure_rate`."""
    rules: dict[str, RuleResult]


@_documented
class Estimates(TypedDict):
    """All that takes a fit. It decides nothing, and may follow a little later."""

    models: dict[str, ModelResult]
    measures: Measures
    trend: Trend
    forecast: Forecast
    ready_forecast: ReadyForecast
    remaining: Prediction
    """The faults still to be found."""
    unseen: Unseen
    prior: Prior | None
    rules: dict[str, RuleResult]


@_documented
class Assessment(Decision, Estimates):
    """Is this release reliable enough to ship, and if not, when will it be?"""

    outlook: str
    """The forecasts in plain words."""
    estimates_current: bool
    """False while the models and forecasts have yet to take in the latest events."""


@_documented
class Overview(Summary):
    """A release in a list of many."""

    ready_time: float | None
    """The median forecast of when the default rule will be met."""
    ready_exposure: float | None
    rate: float | None
    """Failures per unit of exposure: from the comparison, or else the failure rate."""
    baseline_rate: float | None
    baseline_release: str | None
    more_exposure: float | None
    """About how much more exposure a required comparison and the failure rate need, if they are undecided."""
    more_seconds: float | None
