"""The fleet as CSV, a row for each release, as Excel and its like read it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any, cast

from monitor.assessment.result import Assessment

Cell = str | float | bool | None

# Spreadsheets skip blanks before a formula, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
# Where the list separator is a semicolon or a tab, a cell can also start in the middle of a text.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[-=+@])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S")


def _at(*path: str) -> Callable[[Assessment], Cell]:
    """The column at `path`, which is empty where any step is null."""

    def column(assessment: Assessment) -> Cell:
        node: Any = assessment
        for step in path:
            node = None if node is None else node[step]
        return cast(Cell, node)

    return column


# New columns go at the end, since users' formulas refer to columns by position.
_COLUMNS: dict[str, Callable[[Assessment], Cell]] = {
    "product": lambda one: one["product"],
    "release": lambda one: one["release"],
    "stage": lambda one: one["stage"],
    "verdict": lambda one: one["verdict"],
    "reason": lambda one: one["reason"],
    "ready_time_utc": lambda one: _time(one["ready_forecast"]["time"]["median"]),
    "ready_exposure": lambda one: one["ready_forecast"]["exposure"]["median"],
    "planned_utc": lambda one: _time(one["planned"]),
    "state": lambda one: one["state"],
    "regression": lambda one: one["regression"],
    "unit": lambda one: one["unit"],
    "exposure": lambda one: one["exposure"],
    "faults": lambda one: one["faults"],
    "failures": lambda one: one["failures"],
    "open_faults": lambda one: one["open_faults"],
    "blocking_faults": lambda one: one["blocking_faults"],
    "target_mtbf": lambda one: one["target_mtbf"],
    "confidence": lambda one: one["confidence"],
    "mtbf": lambda one: one["mtbf"]["value"],
    "mtbf_low": lambda one: one["mtbf"]["low"],
    "mtbf_high": lambda one: one["mtbf"]["high"],
    "trend": lambda one: one["trend"]["direction"],
    "forecast_horizon": lambda one: one["forecast"]["horizon"],
    "forecast_median": lambda one: one["forecast"]["median"],
    "forecast_low": lambda one: one["forecast"]["low"],
    "forecast_high": lambda one: one["forecast"]["high"],
    "remaining_median": lambda one: one["remaining"]["median"],
    "remaining_low": lambda one: one["remaining"]["low"],
    "remaining_high": lambda one: one["remaining"]["high"],
    "previous_release": _at("previous", "release"),
    "previous_outcome": _at("previous", "outcome"),
    "first_time_utc": lambda one: _time(one["first_time"]),
    "last_time_utc": lambda one: _time(one["last_time"]),
    "note": lambda one: one["note"],
    "advice": lambda one: one["advice"],
    "baseline_release": _at("comparison", "baseline", "release"),
    "comparison_outcome": _at("comparison", "outcome"),
    "compared_rate": _at("comparison", "rate"),
    "baseline_rate": _at("comparison", "baseline_rate"),
    "culprit": _at("comparison", "culprit", "fault"),
    "failure_rate": _at("failure_rate", "value"),
    "failure_rate_high": _at("failure_rate", "high"),
    "max_failure_rate": _at("failure_rate", "limit"),
}


def csv_report(assessments: Iterable[Assessment]) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel guesses the encoding. An unknown value is empty."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(column(one)) for column in _COLUMNS.values()] for one in assessments)
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: Cell) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        text = _INNER_FORMULA.sub("'", _CONTROL.sub(" ", value))
        return f"'{text}" if _FORMULA.match(text) else text
    return f"{value:.15g}"
