"""The few kinds of panel and variable that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

_Panel = TypeVar("_Panel", stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)
SOURCE = kinds.DataSourceRef(type_val="prometheus", uid="${datasource}")
DATE = "dateTimeAsIso"
# For each value its text and its colour. The text always says it too.
Words = Mapping[int, tuple[str, str]]
VERDICTS: Words = {0: ("Unknown", "orange"), 1: ("Not ready", "red"), 2: ("Ready", "green")}
ADVICE: Words = {0: ("Stop", "red"), 1: ("Wait", "yellow"), 2: ("Ship", "green")}
MET: Words = {0: ("Not met", "red"), 1: ("Met", "green")}
YES: Words = {0: ("No", "text"), 1: ("Yes", "text")}
# In the order in which a verdict's reason names them.
CHECKS = {
    "input": "Doubt about the input",
    "blocking": "A blocking fault",
    "comparison": "The baseline",
    "failure_rate": "The failure rate",
    "repeats": "Known faults repeat",
    "mtbf": "MTBF not yet shown",
    "rules": "A required rule",
}
HOLDS: Words = {
    0: ("Nothing", "green"),
    **{number: (text, "text") for number, text in enumerate([*CHECKS.values(), "No criterion is set"], 1)},
}


class Column(NamedTuple):
    title: str
    query: str
    unit: str = "short"
    words: Words | None = None


def verdict(selector: str, by: str) -> str:
    """A key of VERDICTS. Where two workers answer in a handover, the less hopeful one counts."""
    ready, held = (
        f'relmon_release_verdict{{{selector}, verdict="{name}"}}' for name in ("ready", "not_ready")
    )
    return f"min by ({by}) (2 * {ready} + ignoring (verdict) {held})"


def advice(selector: str, by: str) -> str:
    """A key of ADVICE. Where two workers answer in a handover, the less hopeful one counts."""
    ship, wait = (f'relmon_release_advice{{{selector}, advice="{name}"}}' for name in ("ship", "wait"))
    return f"min by ({by}) (2 * {ship} + ignoring (advice) {wait})"


def held_by(selector: str, by: str) -> str:
    """A key of HOLDS: the first check that is not met."""
    unmet = (
        f'min by ({by}) (relmon_release_check_met{{{selector}, check="{check}"}} == 0) + {number}'
        for number, check in enumerate(CHECKS, 1)
    )
    otherwise = f"(1 - min by ({by}) (relmon_release_ready{{{selector}}})) * {len(CHECKS) + 1}"
    return f"({' or '.join([*unmet, otherwise])})"


def new_board(name: str, title: str, description: str, since: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("relmon").type(model.DashboardLinkType.DASHBOARDS).tags(["relmon"])
    return (
        dashboard.Dashboard(title)
        .uid(f"relmon-{name}")
        .description(description)
        .tags(["relmon"])
        .refresh("30s")
        .time(f"now-{since}", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )


def began(name: str, selector: str, by: str) -> str:
    """The series of `name` that are 1, and were not at the step before."""
    now, before = (f"max by ({by}) ({name}{{{selector}}}{offset})" for offset in ("", " offset $__interval"))
    return f"{now} == 1 unless {before} == 1"


class Annotation(model.AnnotationQuery):
    """A mark on every chart, at each time at which `query` has a series. `title` may name its labels.

    The SDK lacks the fields in which Grafana's Prometheus source keeps such a query.
    """

    def __init__(self, name: str, query: str, title: str, color: str) -> None:
        super().__init__(name=name, datasource=SOURCE, enable=True, icon_color=color)
        self._query = {"expr": query, "titleFormat": title, "step": "1m"}

    def to_json(self) -> dict[str, object]:
        return super().to_json() | self._query

    def build(self) -> model.AnnotationQuery:
        return self


def variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def multi_variable(name: str, query: str) -> dashboard.QueryVariable:
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return variable(name, query).multi(True).include_all(True).all_value(".*").current(everything)


def newest_switch() -> dashboard.CustomVariable:
    """`relmon_release_newest >= $newest` keeps all releases, or the newest alone."""
    options = [
        model.VariableOption(selected=True, text="All", value="0"),
        model.VariableOption(selected=False, text="Newest only", value="1"),
    ]
    return (
        dashboard.CustomVariable("newest")
        .label("Releases")
        .values("All : 0,Newest only : 1")
        .options(options)
        .current(options[0])
    )


def stat_panel(
    title: str,
    description: str,
    query: str | Mapping[str, str],
    *,
    span: int = 4,
    unit: str = "short",
    words: Words | None = None,
    color: str | None = None,
    absent: str = "No estimate",
) -> stat.Panel:
    """The present value, in `color` if it is above zero. An instant query, so that no old value lingers."""
    panel = _common(stat.Panel(), title, description, span, 4, unit)
    queries = {"": query} if isinstance(query, str) else query
    named = any(queries)
    return (
        panel.targets([target.instant() for target in _targets(queries)])
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .text_mode(kinds.BigValueTextMode.VALUE_AND_NAME if named else kinds.BigValueTextMode.VALUE)
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .mappings(_mappings(words))
        .thresholds(_steps(color))
        .no_value(absent)
    )


def series_panel(
    title: str, description: str, lines: Mapping[str, str], *, span: int = 12, unit: str = "short"
) -> timeseries.Panel:
    """`lines` gives each legend its query."""
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(kinds.LegendDisplayMode.LIST)
        .placement(kinds.LegendPlacement.BOTTOM)
    )
    return (
        _common(timeseries.Panel(), title, description, span, 8, unit)
        .targets([target.range() for target in _targets(lines)])
        .legend(legend)
        .tooltip(common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI))
        .line_width(2)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
    )


def timeline_panel(
    title: str, description: str, lines: Mapping[str, str], words: Words
) -> statetimeline.Panel:
    return (
        _common(statetimeline.Panel(), title, description, 24, 7, "none")
        .targets([target.range() for target in _targets(lines)])
        .mappings(_mappings(words))
        # Coloured by thresholds, the timeline would show their bands in place of the mapped words.
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .merge_values(True)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def table_panel(
    title: str,
    description: str,
    labels: Sequence[str],
    columns: Sequence[Column],
    *,
    span: int = 24,
    height: int = 9,
) -> table.Panel:
    """A row for each set of `labels`, by which every column's query must aggregate."""
    targets = _targets({column.title: column.query for column in columns})
    values = [f"Value #{letter}" for letter in ascii_uppercase[: len(columns)]] if columns[1:] else ["Value"]
    names = {label: label.replace("_", " ").capitalize() for label in labels}
    names |= {value: column.title for value, column in zip(values, columns, strict=True)}
    layout = {
        "excludeByName": {"Time": True},
        "indexByName": {name: index for index, name in enumerate(names)},
        "renameByName": names,
    }
    panel = (
        _common(table.Panel(), title, description, span, height, "string")
        .targets([target.instant().format(PromQueryFormat.TABLE) for target in targets])
        .with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=layout))
        .thresholds(_steps(None))
        .filterable(True)
        .no_value("-")
    )
    for column in columns:
        worded = {"mappings": _mappings(column.words), "custom.cellOptions": {"type": "color-text"}}
        style(panel, column.title, {"unit": column.unit} | (worded if column.words else {}))
    return panel


def style(panel: table.Panel | timeseries.Panel, field: str, properties: Mapping[str, object]) -> None:
    panel.override_by_name(field, [model.DynamicConfigValue(*pair) for pair in properties.items()])


def _common(panel: _Panel, title: str, description: str, span: int, height: int, unit: str) -> _Panel:
    return panel.title(title).description(description).datasource(SOURCE).span(span).height(height).unit(unit)


def _targets(queries: Mapping[str, str]) -> list[prometheus.Dataquery]:
    return [
        prometheus.Dataquery().ref_id(letter).datasource(SOURCE).expr(query).legend_format(legend)
        for letter, (legend, query) in zip(ascii_uppercase, queries.items(), strict=False)
    ]


def _mappings(words: Words | None) -> list[model.ValueMapping]:
    results = {
        str(value): model.ValueMappingResult(text=text, color=color, index=value)
        for value, (text, color) in (words or {}).items()
    }
    return [model.ValueMap(options=results)] if results else []


def _steps(color: str | None) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(color="text"), *([model.Threshold(value=1e-9, color=color)] if color else [])]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
