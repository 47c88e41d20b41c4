"""Lets several verbs share a group of flags, which Typer would have each of them spell out."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

Verb = Callable[..., None]


def flag_group(argument: str, build: Callable[..., object]) -> Callable[[Verb], Verb]:
    """A decorator that puts the flags of `build` in the place of a verb's `argument`.

    The verb is then called with what `build` makes of those flags.
    """
    flags = _parameters(build)

    def decorate(verb: Verb) -> Verb:
        @functools.wraps(verb)
        def with_flags(**given: Any) -> None:
            group = build(**{flag.name: given.pop(flag.name) for flag in flags})
            verb(**given, **{argument: group})

        parameters = []
        for parameter in _parameters(verb):
            parameters += flags if parameter.name == argument else [parameter]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    # The real ReadOptions would load pydantic, for which `--help` should not wait.
    hints = get_type_hints(function, localns={"ReadOptions": object}, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(function).parameters.items()
    ]
