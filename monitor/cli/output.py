"""Plain lines, errors and JSON on the standard streams."""

import sys
from typing import NoReturn

import typer


def plain(text: str) -> str:
    """Text that cannot move a terminal's cursor, or start a line of its own."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """One line on standard error, in which users' text can do nothing to the terminal."""
    print(plain(text), file=sys.stderr)


def fail(problem: object, code: int = 2) -> NoReturn:
    """Say what is wrong, and end the command with the exit code `code`."""
    for line in str(problem).splitlines():
        say(f"relmon: {line}")
    raise typer.Exit(code)


def print_json(document: object) -> None:
    import orjson

    sys.stdout.buffer.write(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
