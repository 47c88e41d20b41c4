"""The web page's view of an analysis, as one file that needs no server and no network."""

from __future__ import annotations

import base64
import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import orjson
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from monitor.assessment import words
from monitor.assessment.compose import overview
from monitor.assessment.estimates.fit_input import FitInput
from monitor.assessment.result import Assessment, RatesOverTime
from monitor.publish.assets import WEB, plotly_script
from monitor.publish.charts import best_models, charts

_IMPORT = re.compile(r'(?<= from ")\./([\w-]+\.js)(?=";)')
_ENTRY = "report.js"


def html_report(
    results: list[tuple[Assessment, FitInput]],
    files: list[str],
    notes: list[str],
    problems: list[str],
    rates: Sequence[RatesOverTime | None] = (),
) -> str:
    """The report on some releases.

    Args:
        results: Each release's assessment, with what its charts of new faults are drawn from.
        files: The names of the input files.
        notes: How the files were understood.
        problems: What was left out of them.
        rates: For each of `results`, its failures over time. Without them that chart is empty.

    Returns:
        A whole HTML document. For example, `html_report(list(assess_each(releases)), ["a.csv"], [], [])`.
    """
    releases = [
        _detail(assessment, fit_input, over_time)
        for (assessment, fit_input), over_time in zip(results, rates or [None] * len(results), strict=True)
    ]
    data = {"releases": releases, "overviews": [overview(assessment) for assessment, _ in results]}
    scripts = {
        "imports": _json({"imports": _modules(_ENTRY)}),
        "plotly": re.sub(r"<(?=/script|!--)", r"\\x3c", plotly_script().read_text("utf-8"), flags=re.I),
        "start": f'import "{_ENTRY}";',
    }
    environment = Environment(loader=FileSystemLoader(WEB), autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("report.html").render(
        releases=releases,
        files=files,
        notes=notes,
        problems=problems,
        data=_json(data),
        scripts=scripts,
        hashes=[_base64(hashlib.sha256(script.encode()).digest()) for script in scripts.values()],
        icon=_base64((WEB / "icon.svg").read_bytes()),
        made=words.moment(time.time()),
        version=version("relmon"),
        words=words,
    )
    # A file's name need not be valid Unicode.
    return page.encode(errors="replace").decode()


def _detail(assessment: Assessment, fit_input: FitInput, rates: RatesOverTime | None) -> dict[str, Any]:
    """What the API gives for `view=detail`. The assessment says which few models are worth fitting again."""
    best = best_models({name: model["aic"] for name, model in assessment["models"].items()})
    narrowed = replace(fit_input, policy=fit_input.policy.model_copy(update={"models": tuple(best)}))
    drawn = charts(narrowed, {}) | {"rates": rates}
    return {**assessment, "policy": fit_input.policy.model_dump(mode="json"), "charts": drawn}


def _modules(entry: str) -> dict[str, str]:
    """An import map of `entry` and all that it imports. A data URL has no folder, so the names go bare."""
    found: dict[str, str] = {}
    wanted = [entry]
    while wanted:
        if (name := wanted.pop()) not in found:
            source = (WEB / name).read_text("utf-8")
            wanted += _IMPORT.findall(source)
            bare = _IMPORT.sub(r"\1", source)
            found[name] = f"data:text/javascript;charset=utf-8;base64,{_base64(bare.encode())}"
    return found


def _json(value: object) -> str:
    """With no `<` in it, nothing can end the script element that holds it."""
    return orjson.dumps(value).decode().replace("<", "\\u003c")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
