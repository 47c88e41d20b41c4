"""Ruby's backtraces, as `full_message` or `backtrace` gives them."""

import re

from monitor.fingerprint.stack import Frame, Raised, joined, module_of, stable

FRAME = re.compile(
    r"(?P<outer>(?:\d+: )?from )?(?P<file>(?:[A-Za-z]:|<internal:)?[^\s:]+):(?P<line>\d+)"
    r":in [`'](?P<function>[^']+)'(?:: (?P<header>.*))?"
)

_LIBRARY = re.compile(r"/gems/|/lib/ruby/|/vendor/|/rubygems|^<internal:|(?:^|/)bin/[^./]+$")
_HEADER = re.compile(r"(.*) \(([\w:]+)\)$")
# Rails compiles a template to a method whose name ends in a hash, which may be negative, and an object's id.
_TEMPLATE = re.compile(r"_{2,3}\d+_\d+$")
_NAMELESS_BLOCK = re.compile(r"block (?:\(\d+ levels\) )?in <")


def read(lines: list[str]) -> list[Raised]:
    """Each exception starts with its innermost frame and its message on one line. Its cause follows it."""
    if lines[0].startswith("Traceback"):
        lines = lines[::-1]
    matches = [match for line in lines if (match := FRAME.match(line.strip()))]
    chain: list[Raised] = []
    for match, caller in zip(matches, [*matches[1:], None], strict=True):
        if not chain or (match["header"] is not None and not match["outer"]):
            header = _HEADER.match(match["header"] or "")
            chain.append(Raised(header[2], header[1]) if header else Raised("", match["header"] or ""))
        frame = _frame(match["file"], match["function"])
        if caller and _is_written_in_c(match, caller):
            frame = frame._replace(owner="library")
        chain[-1].frames.append(frame)
    return chain


def _is_written_in_c(call: re.Match[str], caller: re.Match[str]) -> bool:
    """Such a method, like `fetch`, is shown with its caller's file and line. So are blocks and recursion."""
    is_same_line = caller["header"] is None and caller.group("file", "line") == call.group("file", "line")
    is_block, is_recursion = " in " in call["function"], caller["function"] == call["function"]
    return is_same_line and not is_block and not is_recursion


def _frame(file: str, printed: str) -> Frame:
    function = _TEMPLATE.sub("__*_*", printed)
    return Frame(
        place=joined(module_of(file), stable(function)),
        function=re.split(r"[ #.]", function)[-1],
        source=f"{file} {function}",
        owner="library" if _LIBRARY.search(file) else "application",
        anonymous=_NAMELESS_BLOCK.match(function) is not None,
    )
