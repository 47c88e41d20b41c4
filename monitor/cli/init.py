"""`relmon init`: write a working, commented policy."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.criteria import CompareOption, MaxFailureRateOption, MtbfOption
from monitor.cli.output import fail, plain

if TYPE_CHECKING:
    from rich.console import Console

    from monitor.setup.discovery import Hints
    from monitor.setup.policy_text import Plan
    from monitor.setup.survey import Survey

_PROMETHEUS = "Prometheus"
_SOURCES = {
    "prometheus": "request counters in Prometheus",
    "otlp": "OpenTelemetry traces and logs",
    "sentry": "Sentry's webhooks",
    "events": "relmon's own events, over HTTP or Kafka",
}
_CRITERIA = {
    "canary": "it is no worse than the release that it replaces",
    "objective": "its failures are under a rate that you set",
    "testing": "new faults have become rare, as in a test phase",
}


def _of_prometheus(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PROMETHEUS)


def init(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it; - prints it.")] = Path(
        "relmon.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    otlp: Annotated[bool, typer.Option("--otlp", help="Set up OpenTelemetry traces and logs.")] = False,
    sentry: Annotated[bool, typer.Option("--sentry", help="Set up Sentry's webhooks.")] = False,
    compare: CompareOption = None,
    max_failure_rate: MaxFailureRateOption = None,
    mtbf: MtbfOption = None,
    unit: Annotated[str | None, typer.Option(metavar="NAME", help="What use is counted in.")] = None,
    prometheus: Annotated[
        str | None, _of_prometheus("URL", "Find the request counters on this server.")
    ] = None,
    product: Annotated[str | None, _of_prometheus("NAME", "Only this service.")] = None,
    metric: Annotated[str | None, _of_prometheus("NAME", "The counter, if it is not found.")] = None,
    version_label: Annotated[str | None, _of_prometheus("NAME", "Its label for the version.")] = None,
    status_label: Annotated[str | None, _of_prometheus("NAME", "Its label for the HTTP status.")] = None,
    user: Annotated[str | None, _of_prometheus("NAME", "The user, for basic authentication.")] = None,
    secret_env: Annotated[
        str | None, _of_prometheus("VARIABLE", "Holds the password or bearer token.")
    ] = None,
    tenant: Annotated[str | None, _of_prometheus("ID", "The tenant, for Mimir and Cortex.")] = None,
) -> None:
    """Write a working, commented policy. With no flags at a terminal, it asks."""
    from monitor.setup.discovery import Hints
    from monitor.setup.policy_text import Plan

    printing = str(out) == "-"
    if not printing and out.exists() and not force:
        fail(f"{out} exists already; give --force to replace it, or another --out")
    criteria = _given(compare=compare, max_failure_rate=max_failure_rate, mtbf=mtbf)
    feeds = [name for name, wanted in (("otlp", otlp), ("sentry", sentry)) if wanted]
    server = _given(url=prometheus, user=user, secret_env=secret_env, tenant=tenant)
    hints = Hints(metric, version_label, status_label, product)
    if prometheus is None and (server or hints != Hints()):
        fail(
            "--product, --metric, the labels and the credentials describe a Prometheus; add --prometheus URL"
        )
    is_test_phase = mtbf and not (feeds or server)
    plan = Plan(criteria, unit or ("hours" if is_test_phase else "requests"), feeds, server)
    if not (criteria or feeds or server or printing) and _is_at_terminal():
        _ask(plan)
    _fill_gaps(plan)
    _write(plan, hints, None if printing else out)


def _fill_gaps(plan: Plan) -> None:
    """A policy gives no verdict without a criterion and a feed of exposure."""
    if not plan.criteria.keys() & {"mtbf", "max_failure_rate"}:
        plan.criteria.setdefault("compare", "require")
    if not plan.server and "otlp" not in plan.feeds:
        plan.feeds = [*plan.feeds, "events"]


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _is_at_terminal() -> bool:
    return sys.stdin.isatty()


def _ask(plan: Plan) -> None:
    source = _choose("Where do requests and failures come from?", _SOURCES)
    if source == "prometheus":
        plan.server = {"url": typer.prompt("The address of Prometheus", "http://127.0.0.1:9090")}
    else:
        plan.feeds = [] if source == "events" else [source]
    kind = _choose("When is a release ready?", _CRITERIA)
    if kind == "objective":
        plan.criteria["max_failure_rate"] = typer.prompt("The most failures per request", 0.005)
    elif kind == "testing":
        if source == "events":
            plan.unit = typer.prompt("What is use counted in", "hours")
        plan.criteria["mtbf"] = typer.prompt(f"How many {plan.unit} must pass between new faults", type=float)


def _choose(question: str, choices: dict[str, str]) -> str:
    print(question)
    by_number = {str(number): name for number, name in enumerate(choices, 1)}
    for number, name in by_number.items():
        print(f"  {number}. {choices[name]}")
    while True:
        answer = typer.prompt("Choose", "1").strip()
        if answer in by_number:
            return by_number[answer]
        print(f"Type a number from 1 to {len(choices)}.")


def _write(plan: Plan, hints: Hints, out: Path | None) -> None:
    import tomllib

    from monitor.cli.terminal import terminal
    from monitor.policy import Config, PolicyError
    from monitor.setup.policy_text import policy_text

    console = terminal()
    console.file = sys.stdout if out else sys.stderr
    try:
        # A wrong flag is refused before Prometheus is asked, and no file is written that would not load.
        Config(plan.criteria | {"unit": plan.unit})
        found = _survey(plan, hints, console) if plan.server else None
        text = policy_text(found.plan if found else plan)
        Config(tomllib.loads(text))
    except PolicyError as error:
        fail(error)
    if out is None:
        print(text, end="")
        return
    try:
        out.write_text(text, "utf-8")
    except OSError as error:
        fail(f"cannot write {out} ({error.strerror}); give another --out")
    _show_next_steps(console, plan, found, out)


def _survey(plan: Plan, hints: Hints, console: Console) -> Survey:
    import asyncio

    from monitor.cli.feed_trials import show_trial
    from monitor.server.prometheus_api import QueryFailed
    from monitor.setup.policy_text import advice_lines
    from monitor.setup.survey import survey

    try:
        found = asyncio.run(survey(plan, hints))
    except (QueryFailed, OSError) as error:
        fail(f"{error}\nNothing was written; check --prometheus, and --secret-env if it needs a token.", 1)
    if not found.plan.counters:
        lacking = (
            f"no series {hints.metric}" if hints.metric else "no request counter; name yours with --metric"
        )
        causes = found.passed_over or [f"in the last hour this Prometheus has had {lacking}"]
        fail("\n".join([*causes, "Nothing was written."]), 1)
    for counter, trial in zip(found.plan.counters, found.trials, strict=True):
        labels = f"version in {counter.version}, status in {counter.status}"
        console.print(plain(f"Found {counter.metric} ({counter.convention.tool}; {labels})."), style="bold")
        show_trial(console, trial, plan.unit)
    for cause in found.passed_over:
        console.print(plain(f"Passed over: {cause}."), style="dim")
    for suggestion in found.plan.suggestions:
        first, *others = advice_lines(suggestion, plan.unit)
        console.print(plain(f"{suggestion.product}: {first}"))
        for line in others:
            console.print(plain(f"  {line}"))
    console.print()
    return found


def _show_next_steps(console: Console, plan: Plan, found: Survey | None, out: Path) -> None:
    steps = [f"relmon serve --config {shlex.quote(str(out))}", "relmon status"]
    if "sentry" in plan.feeds:
        steps.insert(0, "export SENTRY_CLIENT_SECRET=...")
    console.print(plain(f"Wrote {out}. Next, with the monitor in a terminal of its own:"), style="bold")
    for step in steps:
        console.print(plain(f"  {step}"))
    if plan.feeds:
        console.print("The file's comments say how to point your services at the monitor.")
    if plan.criteria.get("compare") == "require":
        traffic = found.traffic if found else {}
        busiest = max(traffic, key=lambda key: traffic[key].pace, default=None)
        names = shlex.join([busiest.product, busiest.release]) if busiest else "PRODUCT RELEASE"
        console.print("The stable release has nothing to be compared with. Mark it as shipped:")
        console.print(plain(f"  relmon ship {names}"))
