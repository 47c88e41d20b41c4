"""The examples in the docs work as printed. Tutorials, files, feeds and gates have tests of their own."""

import json
import re
import shlex
import tomllib

import pytest
import typer

from monitor.cli import app
from monitor.events import validate
from monitor.policy import Config, Policy
from tests.support.judge import LATER
from tests.support.monitor import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert {*re.findall(r"\(docs/([\w-]+\.md)", PAGES["README.md"].read_text()), "README.md"} == PAGES.keys()


@pytest.mark.parametrize(
    "page", [page for page in pages_with("python") if page not in ("feeds.md", "client.md")]
)
def test_python_examples_run(page):
    made = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), made)
    assert any(type(value).__module__.startswith("monitor.") for value in made.values())


@pytest.mark.parametrize("page", pages_with("toml"))
def test_policies_are_valid(page):
    assert all(Config(tomllib.loads(block)).digest for block in blocks(page, "toml"))


def test_every_policy_key_is_described():
    described = set(re.findall(r"^\| `\[?(\w+)", PAGES["policy.md"].read_text(), re.MULTILINE))
    assert described == Policy.model_fields.keys()


@pytest.mark.parametrize("page", ["events.md", "verdict.md"])
def test_events_are_valid(page):
    lines = [line for block in blocks(page, "json") for line in block.splitlines() if '"type"' in line]
    assert [validate(json.loads(line), LATER).product for line in lines] == ["checkout"] * 2


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_have_the_flags_that_are_shown(page):
    verbs = typer.main.get_command(app).commands
    for line in re.findall(r"^relmon (.*)", "".join(blocks(page, "sh")).replace("\\\n", " "), re.MULTILINE):
        verb, *words = shlex.split(re.split("[|;]", line)[0], comments=True)
        known = {
            name for parameter in verbs[verb].params for name in (*parameter.opts, *parameter.secondary_opts)
        }
        assert {word for word in words if word.startswith("--")} <= known, line
