"""What users' programs may rely on. `python -m tests.test_surface` adds what is new to surface.txt."""

import inspect
import json
from dataclasses import fields, is_dataclass
from importlib import import_module

import typer

from monitor.cli import app
from monitor.publish import metric_names
from monitor.publish.health import Health
from monitor.reliability.models import MODELS
from monitor.reliability.rules import RULES
from schemas.generate import generated
from tests.support.monitor import ROOT

SURFACE = ROOT / "tests" / "surface.txt"
RELIABILITY = (
    "",
    ".comparison",
    ".datasets",
    ".diagnostics",
    ".failure_rate",
    ".forecast",
    ".hishitani",
    ".intervals",
    ".models",
    ".priors",
    ".rules",
    ".rules.default",
    ".simulate",
    ".trend",
)
MODULES = ("assessment", "client", "events", "policy", *(f"reliability{name}" for name in RELIABILITY))


def python_names():
    for module in (import_module(f"monitor.{name}") for name in MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"python {module.__name__}.{name}"
            if inspect.isfunction(value):
                yield from (
                    f"python {module.__name__}.{name}({one})" for one in inspect.signature(value).parameters
                )
            elif is_dataclass(value) and inspect.isclass(value) and module.__name__ != "monitor.events":
                yield from (
                    f"python {module.__name__}.{name}.{one.name}"
                    for one in fields(value)
                    if one.name[0] != "_"
                )


def commands():
    for verb, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            variables = [f"${parameter.envvar}"] if parameter.envvar else []
            yield from (
                f"command {verb} {name}" for name in (*parameter.opts, *parameter.secondary_opts, *variables)
            )


def schema_names():
    documents = {name.removesuffix(".json"): json.loads(text) for name, text in generated().items()}
    yield from (
        f"route {method} {path}" for path, item in documents["openapi"]["paths"].items() for method in item
    )
    for kind in ("event", "policy", "assessment", "backtest"):
        for name, schema in ({kind: documents[kind]} | documents[kind]["$defs"]).items():
            yield from (f"{kind} {name}.{field}" for field in schema.get("properties", ()))


def surface():
    metrics = (*metric_names.STANDING, *metric_names.SUMMARY, *metric_names.DETAIL, *metric_names.WORKER)
    return {
        *python_names(),
        *commands(),
        *schema_names(),
        *(f"metric {one.name}" for one in metrics),
        *(f"metric {one.name}" for one in Health().registry.collect() if one.name.startswith("relmon")),
        *(f"model {name}" for name in MODELS),
        *(f"rule {name}.{one.name}" for name, rule in RULES.items() for one in fields(rule)),
    }


def test_nothing_public_is_gone():
    assert sorted(set(SURFACE.read_text().splitlines()) - surface()) == []


def test_nothing_is_public_by_accident():
    assert sorted(surface() - set(SURFACE.read_text().splitlines())) == []


if __name__ == "__main__":
    SURFACE.write_text(
        "".join(f"{line}\n" for line in sorted({*SURFACE.read_text().splitlines(), *surface()}))
    )
