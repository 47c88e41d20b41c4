"""The monitor's own health: can its verdicts be trusted?"""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana import parts
from grafana.parts import Column, series_panel, stat_panel, table_panel

_JOB = 'job=~"$job"'
_WORKER = "{{instance}}"


def _now(name: str, how: str = "sum") -> str:
    return f"{how}(relmon_{name}{{{_JOB}}})"


def _rate(name: str, by: str = "job") -> str:
    return f"sum by ({by}) (rate(relmon_{name}{{{_JOB}}}[$__rate_interval]))"


def _own(name: str) -> str:
    """A process metric of the monitor's workers alone."""
    return f"{name} and on (job, instance) relmon_build_info{{{_JOB}}}"


def board() -> Dashboard:
    health = parts.new_board("health", "Release readiness: the monitor", __doc__, "6h").with_variable(
        parts.multi_variable("job", "label_values(relmon_build_info, job)")
    )
    quiet = f"max by (product, release, stage, source) (relmon_release_source_quiet{{{_JOB}}})"
    fits = {
        legend: f"histogram_quantile({share}, {_rate('fit_seconds_bucket', 'le')})"
        for legend, share in (("Median", 0.5), ("95th percentile", 0.95))
    }
    releases = {
        name.replace("_", " ").capitalize(): _now(f"releases_{name}")
        for name in ("held", "exported", "detailed", "retired", "left_out", "pending")
    }
    dead = f"round(sum(increase(relmon_dead_letters_total{{{_JOB}}}[$__range])))"
    lost = f"{_now('missed_records')} + {_now('events_refused_total')}"
    down = "Down"
    for panel in (
        stat_panel(
            "Workers", "Workers that answer a scrape.", _now("build_info"), color="green", absent=down
        ),
        stat_panel(
            "Lag", "How far the slowest worker is behind.", _now("lag_seconds", "max"), unit="s", absent=down
        ),
        stat_panel(
            "Catching up",
            "Releases that are unknown because their worker has not caught up.",
            _now("release_provisional"),
            color="orange",
            absent="None",
        ),
        stat_panel("Dead letters", "Bad Kafka events in this time range.", dead, color="orange", absent=down),
        stat_panel(
            "Lost",
            "Records that Kafka removed unread, and events over a limit.",
            lost,
            color="red",
            absent=down,
        ),
        stat_panel(
            "Quiet feeds",
            "Required feeds that are silent while exposure arrives.",
            f"count(max by (product, source) ({quiet}))",
            color="orange",
            absent="None",
        ),
        series_panel(
            "Events",
            "Events that were stored (accepted), and then counted for their releases (folded).",
            {"Accepted": _rate("events_accepted_total"), "Folded": _rate("events_folded_total")},
            span=8,
            unit="cps",
        ),
        series_panel(
            "Lag in time",
            "How far each worker is behind Kafka.",
            {_WORKER: f"relmon_lag_seconds{{{_JOB}}}"},
            span=8,
            unit="s",
        ),
        series_panel(
            "Lag in records", "Kafka records yet to read.", {_WORKER: f"relmon_lag_records{{{_JOB}}}"}, span=8
        ),
        series_panel(
            "Bad input",
            "Dead letters, rejected requests, and Prometheus queries that failed.",
            {
                "Dead letters": _rate("dead_letters_total"),
                "Rejected requests": _rate("requests_rejected_total"),
                "Failed polls": _rate("poll_errors_total"),
            },
            span=8,
            unit="cps",
        ),
        series_panel("Fit time", "One release's models, rules and forecasts.", fits, span=8, unit="s"),
        series_panel(
            "Fit queue",
            "Releases that wait for new fits. Verdicts never do.",
            {"Waiting": _now("fit_queue")},
            span=8,
        ),
        table_panel(
            "Releases with a quiet feed",
            "Their verdicts are unknown until the feed is heard again.",
            ["product", "release", "stage", "source"],
            [Column("Feed", quiet, "none", {1: ("Quiet", "orange")})],
            span=12,
            height=8,
        ),
        series_panel("Releases", "Those left out or retired are in no dashboard and no alert.", releases),
        series_panel(
            "Memory",
            "Resident memory of each worker, without its fitting process.",
            {_WORKER: _own("process_resident_memory_bytes")},
            span=8,
            unit="bytes",
        ),
        series_panel(
            "CPU",
            "The share of one core that each worker uses, without its fitting process.",
            {_WORKER: _own("rate(process_cpu_seconds_total[$__rate_interval])")},
            span=8,
            unit="percentunit",
        ),
        series_panel(
            "Age of the last checkpoint",
            "A restart reads the journal again from there. It grows while no events come.",
            {_WORKER: f"time() - (relmon_checkpoint_timestamp_seconds{{{_JOB}}} > 0)"},
            span=8,
            unit="s",
        ),
    ):
        health.with_panel(panel)
    return health
