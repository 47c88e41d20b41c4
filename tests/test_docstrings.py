"""Public functions and classes say how to use them, and every example in a docstring gives what it shows."""

import doctest
import inspect
from importlib import import_module

import pytest

from tests.support.monitor import ROOT, Monitor
from tests.test_surface import MODULES

PUBLIC_FUNCTIONS = {
    f"{module.__name__}.{name}": value
    for module in (import_module(f"monitor.{name}") for name in MODULES)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name))
}
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "monitor").rglob("*.py")
    if "    >>> " in (text := path.read_text()) or "\n>>> " in text
)


def run_examples(module, **names):
    failed, tried = doctest.testmod(import_module(module), extraglobs=names, verbose=False)
    assert tried
    assert not failed


@pytest.mark.parametrize("name", PUBLIC_FUNCTIONS)
def test_a_public_function_has_its_arguments_its_result_and_an_example(name):
    function = PUBLIC_FUNCTIONS[name]
    arguments, found, rest = function.__doc__.partition("Args:")[2].partition("Returns:")
    assert found
    assert [one for one in inspect.signature(function).parameters if one not in arguments] == []
    assert ">>> " in rest


@pytest.mark.parametrize("module", [name for name in WITH_EXAMPLES if name != "monitor.client"])
def test_examples_give_what_they_show(module):
    run_examples(module)


def test_the_clients_examples_reach_a_monitor(tmp_path):
    with Monitor(tmp_path) as monitor:
        run_examples("monitor.client", MONITOR_URL=monitor.url)
        totals = {one["release"]: (one["failures"], one["exposure"]) for one in monitor.releases()}
    assert totals == {"4.2.0": (1, 1), "4.3.0": (1, 0)}
