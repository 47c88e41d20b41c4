"""Prometheus's text format, in parts that are cheap to keep.

prometheus_client makes objects for every sample at every scrape, which takes seconds for a large fleet.
Here a release's samples of each metric are rendered once, and a scrape only joins them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from monitor.publish.metric_names import Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


@lru_cache(maxsize=1024)
def label(name: str, text: str) -> str:
    return f',{name}="{text.translate(_ESCAPES)}"'


def samples(metrics: Sequence[Metric], document: Mapping[str, Any], labels: str) -> tuple[bytes, ...]:
    """For each metric its lines of `document`, each led by a line break. Empty where there is no value.

    >>> samples([Metric("faults", "found", "")], {"found": 3}, 'release="1.0"')
    (b'\\nfaults{release="1.0"} 3',)
    """
    return tuple([_lines(metric, document, labels).encode() for metric in metrics])


def head(metric: Metric) -> bytes:
    """What comes before a metric's `samples`."""
    return f"# HELP {metric.name} {metric.help}\n# TYPE {metric.name} {metric.type}".encode()


def unlabelled(metrics: Sequence[Metric], document: Mapping[str, Any]) -> bytes:
    """Whole metrics that belong to no release."""
    found = zip(metrics, samples(metrics, document, ""), strict=True)
    text = b"".join(head(metric) + lines + b"\n" for metric, lines in found if lines)
    return text.replace(b"{,", b"{").replace(b"{}", b"")


def _lines(metric: Metric, document: Mapping[str, Any], labels: str) -> str:
    if not metric.labels and "{" not in metric.path:
        value = _value(document, metric.path)
        return (
            f"\n{metric.name}{{{labels}}} {value + 0}" if value is not None and math.isfinite(value) else ""
        )
    found = _walk(document, metric.path) if metric.path else [("", 1)]
    for name, path in metric.labels:
        found = [
            (own + label(name, text), value) for _, text in _walk(document, path) for own, value in found
        ]
    start = f"\n{metric.name}{{{labels}"
    return "".join([f"{start}{own}}} {value + 0}" for own, value in found if math.isfinite(value)])


def _value(node: Any, path: str) -> Any:
    """As `_walk`, and quicker, for a path with no labels."""
    for step, _ in _steps(path):
        if (node := node[step]) is None:
            return None
    return node


def _walk(document: Mapping[str, Any], path: str) -> list[tuple[str, Any]]:
    """The values at a path that are not None, each with the labels met on the way."""
    found: list[tuple[str, Any]] = [("", document)]
    for step, is_label in _steps(path):
        if is_label:
            found = [
                (own + label(step, key), value)
                for own, node in found
                for key, value in node.items()
                if value is not None
            ]
        else:
            found = [(own, value) for own, node in found if (value := node[step]) is not None]
    return found


@cache
def _steps(path: str) -> list[tuple[str, bool]]:
    return [(step.strip("{}"), step.startswith("{")) for step in path.split(".")]
