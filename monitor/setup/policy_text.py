"""Writes a policy file that explains itself."""

from __future__ import annotations

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.assessment.words import about, duration, percent, rounded
from monitor.setup.discovery import RequestCounter
from monitor.setup.suggestion import Suggestion

_CRITERIA = {
    "compare": ("require", "For canaries: it must be shown no worse than the release that it replaces."),
    "max_failure_rate": (0.005, "For an objective: failures per unit of use must be shown under this."),
    "mtbf": (100, "For test phases: new faults must be shown rarer than one in this much use."),
}


@dataclass
class Plan:
    """What goes into the file. `server` has the keys by which each counter's Prometheus is reached."""

    criteria: dict[str, Any]
    unit: str
    feeds: Sequence[str]
    server: dict[str, str] = field(default_factory=dict)
    counters: Sequence[RequestCounter] = ()
    suggestions: Sequence[Suggestion] = ()


def policy_text(plan: Plan) -> str:
    """The file's text, in TOML."""
    sections = [_head(plan), *(_product(one, plan) for one in plan.suggestions)]
    sections += [
        _prometheus(table, one) for table, one in zip(query_tables(plan), plan.counters, strict=True)
    ]
    if "otlp" in plan.feeds:
        sections.append(_otlp(counts_requests=not plan.counters))
    if "sentry" in plan.feeds:
        sections.append(_sentry())
    if "events" in plan.feeds:
        sections.append(_events())
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def query_tables(plan: Plan) -> list[dict[str, Any]]:
    """The `[[feeds.prometheus]]` table of each counter."""
    tables = []
    for number, counter in enumerate(plan.counters, 1):
        table: dict[str, Any] = {
            "name": "prometheus" if number == 1 else f"prometheus-{number}",
            **plan.server,
        }
        table |= {"product_from": counter.product, "release_from": counter.version}
        table |= {"stage_from": counter.stage} if counter.stage else {}
        table |= {"query": counter.exposure_query}
        # An SDK that sends its exceptions too would have each failed request counted twice.
        if not {"otlp", "sentry"} & set(plan.feeds):
            table |= {
                "failures": counter.failures_query,
                "fault_from": counter.fault_labels,
                "backfill": "1h",
            }
        tables.append(table)
    return tables


def advice_lines(suggestion: Suggestion, unit: str) -> list[str]:
    """What a suggestion comes to, in sentences."""
    failing = f"1 in {rounded(1 / suggestion.rate)} fails" if suggestion.rate else "none has failed"
    return [
        f"It has about {about(60 * suggestion.pace, unit)} a minute, and {failing}. "
        f"A good canary with {percent(round(suggestion.share, 2) or suggestion.share)} of them takes:",
        f'{_wait(suggestion.comparison_wait)} under compare = "require" with margin = {suggestion.margin:g}, '
        f"which lets a new fault pass if it hits fewer than 1 in {rounded(1 / suggestion.margin)};",
        f"{_wait(suggestion.failure_rate_wait)} under max_failure_rate = {suggestion.max_failure_rate:g}, "
        f"which lets 1 in {rounded(1 / suggestion.max_failure_rate)} fail.",
    ]


def _wait(seconds: float) -> str:
    return f"about {duration(seconds)}" if math.isfinite(seconds) else "over a week"


def _head(plan: Plan) -> Iterator[str]:
    yield "# relmon's policy. `relmon check --live FILE` tries it, and `relmon serve --config FILE` runs it."
    yield "# A release is ready when it meets every criterion that is set, and has no open critical fault."
    for key, (example, meaning) in _CRITERIA.items():
        yield f"\n# {meaning}"
        yield _setting(key, plan.criteria[key]) if key in plan.criteria else f"# {_setting(key, example)}"
    yield "\n# What use is counted in."
    yield _setting("unit", plan.unit)
    watched = [
        source for feed, source in (("otlp", "otlp-traces"), ("sentry", "sentry")) if feed in plan.feeds
    ]
    if "sentry" in plan.feeds or (plan.counters and watched):
        yield "\n# While use is reported and one of these feeds is silent, the verdict is unknown."
        yield _setting("required_sources", watched)


def _product(suggestion: Suggestion, plan: Plan) -> Iterator[str]:
    for line in advice_lines(suggestion, plan.unit):
        yield from _comment(line)
    yield "[[policy]]"
    # A product is matched as a pattern, in which brackets take away a character's meaning.
    yield _setting("product", re.sub(r"[*?\[]", r"[\g<0>]", suggestion.product))
    yield ("" if plan.criteria.get("compare") == "require" else "# ") + _setting("margin", suggestion.margin)
    yield f"# {_setting('max_failure_rate', suggestion.max_failure_rate)}"


def _prometheus(table: Mapping[str, Any], counter: RequestCounter) -> Iterator[str]:
    remarks = {
        "product_from": "The labels that say whose requests they are. Each version needs a name of its own.",
        "query": f"The use in one window{', without health probes' if counter.route else ''}.",
        "failures": "The requests that failed in it.",
        "fault_from": "Failures that agree in these labels are one fault.",
        "backfill": "At its first start the monitor reads this far back, so that a verdict can come at once.",
    }
    yield f"# Requests, as {counter.convention.tool} counts them."
    yield "[[feeds.prometheus]]"
    for key, value in table.items():
        if key in remarks:
            yield f"# {remarks[key]}"
        yield _setting(key, value)


def _otlp(counts_requests: bool) -> Iterator[str]:
    yield "# OpenTelemetry. Give each service these variables, with its own name and version:"
    yield "#   OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:9480"
    yield "#   OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf"
    yield "#   OTEL_RESOURCE_ATTRIBUTES=service.name=checkout,service.version=4.2.0"
    yield "# If the monitor has a write token, also OTEL_EXPORTER_OTLP_HEADERS=Authorization=Bearer%20TOKEN."
    yield "[feeds.otlp]"
    yield "# Whether each server span is one request of use. Health probes never are."
    yield _setting("exposure", counts_requests)
    yield "# Leave out exceptions in requests that succeeded all the same, as after a retry."
    yield '# handled = "ignore"'
    yield '# ignore_routes = ["/internal/*"]'


def _sentry() -> Iterator[str]:
    yield "# Sentry. Make an internal integration that posts to https://MONITOR/api/v1/feeds/sentry,"
    yield "# subscribed to error and issue. Send a heartbeat from each environment every few minutes, with"
    yield '#   sentry_sdk.capture_exception(Exception("relmon-heartbeat"))'
    yield "# Sentry reports no use. Send that, under the same names, from another feed."
    yield "[feeds.sentry]"
    yield "# The variable that holds the integration's client secret."
    yield 'secret_env = "SENTRY_CLIENT_SECRET"'
    yield "# Takes 4.2.0 from a release such as checkout@4.2.0."
    yield "release_pattern = '@(.+)'"
    yield "# A new issue names no release, and its errors arrive as well."
    yield 'new_issues = "ignore"'
    yield '# products = { sentry-project = "checkout" }'
    yield "# Environments become stages. Map them to the stage under which use is reported."
    yield 'stages = { production = "default" }'


def _events() -> Iterator[str]:
    yield "# relmon's own events need no setting. Post them to /api/v1/events, or to a Kafka topic:"
    names = {"product": "checkout", "release": "4.2.0", "time": "2026-03-02T10:01:00Z"}
    yield f"#   {json.dumps({'type': 'exposure', **names, 'amount': 5400})}"
    yield f"#   {json.dumps({'type': 'failure', **names, 'fault': 'KeyError@cart.total'})}"


def _comment(text: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, 108, initial_indent="# ", subsequent_indent="#   ")


def _suits_a_block(text: str) -> bool:
    """Whether text has several lines, and can stand between TOML's triple quotes, which know no escapes."""
    return "\n" in text and "'''" not in text and text.replace("\n", "").isprintable()


def _setting(key: str, value: object) -> str:
    if isinstance(value, str) and _suits_a_block(value):
        return f"{key} = '''\n{value}'''"
    # JSON's strings, numbers, flags and arrays are TOML's too, but for one character that TOML wants escaped.
    return f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
