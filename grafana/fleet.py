"""Every release: ready or not, why, and when."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana import parts
from grafana.parts import ADVICE, DATE, HOLDS, VERDICTS, Column, series_panel, stat_panel, table_panel

_CHOSEN = 'product=~"$product", stage=~"$stage"'
_BY = "product, release, stage"
_LINK = "/d/relmon-release?var-datasource=${datasource}&var-newest=0" + "".join(
    f"&var-{name}=${{__data.fields.{name}:percentencode}}" for name in ("product", "stage", "release")
)


def _shown(query: str) -> str:
    return f"({query} and on ({_BY}) relmon_release_newest{{{_CHOSEN}}} >= $newest)"


def _each(name: str) -> str:
    return _shown(f"max by ({_BY}) (relmon_release_{name}{{{_CHOSEN}}})")


def board() -> Dashboard:
    verdict = _shown(parts.verdict(_CHOSEN, _BY))
    advice = _shown(parts.advice(_CHOSEN, _BY))
    counts = {text: f"sum({verdict} == bool {value})" for value, (text, _) in VERDICTS.items()}
    late = f"{_each('ready_forecast_timestamp_seconds')} > bool {_each('planned_timestamp_seconds')}"
    never = f"({_each('ready_chance')} < bool 0.5 and {_each('planned_timestamp_seconds')})"
    tallies = (
        ("Ready", "Releases that can ship.", counts["Ready"], "green"),
        ("Stop", "Releases to roll back: waiting will not help.", f"sum({advice} == bool 0)", "red"),
        ("Not ready", "Releases that something holds.", counts["Not ready"], "yellow"),
        ("Unknown", "No criterion, no exposure, or doubt about the input.", counts["Unknown"], "orange"),
        ("Regressed", "Releases that met their target and got worse.", f"sum({_each('regression')})", "red"),
        ("Blocked", "Releases with a blocking fault.", f"sum({_each('blocking_faults')} > bool 0)", "red"),
        ("Late", "Releases forecast to miss their planned date.", f"sum({late} or {never})", "orange"),
    )
    releases = table_panel(
        "Releases",
        "Click a release to see it in depth. A release is ready when it meets its criteria "
        "and nothing else holds it. MTBF is exposure per new fault, in the product's own unit.",
        ("product", "release", "stage"),
        [
            Column("Advice", advice, "none", ADVICE),
            Column("Verdict", verdict, "none", VERDICTS),
            Column("Held by", _shown(parts.held_by(_CHOSEN, _BY)), "none", HOLDS),
            Column("Times the baseline's failures", _each("rate_ratio")),
            Column("Target met by", f"1000 * {_each('ready_forecast_timestamp_seconds')}", DATE),
            Column("Planned", f"1000 * {_each('planned_timestamp_seconds')}", DATE),
            Column("MTBF at least", _each("mtbf_low")),
            Column("Target", _each("mtbf_target")),
            Column("Faults", _each("faults")),
            Column("Faults left", _each("remaining_faults")),
        ],
        height=14,
    )
    parts.style(releases, "Release", {"links": [{"title": "See this release", "url": _LINK}]})
    history = (
        series_panel("Verdicts over time", "How many releases had each verdict.", counts).min(0).decimals(0)
    )
    for text, color in VERDICTS.values():
        parts.style(history, text, {"color": {"mode": "fixed", "fixedColor": color}})

    fleet = (
        parts.new_board("fleet", "Release readiness: fleet", __doc__, "24h")
        .with_variable(parts.multi_variable("product", "label_values(relmon_release_ready, product)"))
        .with_variable(
            parts.multi_variable("stage", 'label_values(relmon_release_ready{product=~"$product"}, stage)')
        )
        .with_variable(parts.newest_switch())
    )
    for title, description, query, color in tallies:
        span = 6 if title == "Stop" else 3
        fleet.with_panel(stat_panel(title, description, query, span=span, color=color, absent="None"))
    return (
        fleet.with_panel(releases)
        .with_panel(history)
        .with_panel(
            series_panel(
                "Most new faults",
                "The ten releases whose count of distinct faults grew most in the hour before.",
                {"{{product}} {{release}} {{stage}}": f"topk(10, {_shown(_growth())})"},
            ).min(0)
        )
    )


def _growth() -> str:
    faults = f"relmon_release_faults{{{_CHOSEN}}}"
    return f"max by ({_BY}) ({faults}) - min by ({_BY}) (min_over_time({faults}[1h]))"
