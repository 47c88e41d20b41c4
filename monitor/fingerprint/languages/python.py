"""Python's tracebacks, printed or live."""

import linecache
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from monitor.fingerprint.stack import Frame, Raised, joined, module_of, raised_from, stable

FRAME = re.compile(r'[| ]*File "(?P<file>[^"]*)", line \d+, in (?P<function>\S+)')

_LIBRARY = re.compile(
    r"site-packages|dist-packages|(?i:/lib/(?:python|pypy)\d|/python\d*/lib/)|/lib64/python\d|^<frozen"
    r"|/vendor/|\.egg/|\.px[id]$|\.pyx$|^/var/runtime/|^/opt/python/|/bin/[^./]+$"
)
# Python 3.12 has no frames for these, so a name must not depend on them.
_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>")
_CAUSE = "The above exception was the direct cause of the following exception:"
_CONTEXT = "During handling of the above exception, another exception occurred:"
_MEMBER = re.compile(r"\s*(?:\+-)?\+-{4,}(?: (?:\d+|\.\.\.) -+)?$")
_MOST_CAUSES = 20
_DEEPEST_GROUP = 2


def read(lines: list[str]) -> list[Raised]:
    """Python prints the root cause first, and each exception's innermost frame last."""
    groups = [line for line in lines if line.lstrip(" |+").startswith("Exception Group Traceback")]
    if not groups:
        return _chain(lines)
    # Nested groups are flattened. Rules part the members, and the groups themselves are not among them.
    sections: list[list[str]] = [[]]
    for line in lines:
        if _MEMBER.match(line):
            sections.append([])
        else:
            sections[-1].append(re.sub(r"^\s*[|+] ?", "", line))
    chain = _chain(sections[0])
    members = (_chain(section) for section in sections[1:])
    chain[-1].members = [one for one in members if one[0].kind and not one[0].kind.endswith("ExceptionGroup")]
    return chain


def _chain(lines: list[str]) -> list[Raised]:
    chain: list[Raised] = []
    block: list[str] = []
    interrupted = False
    for line in lines:
        if line.strip() in (_CAUSE, _CONTEXT):
            chain.append(_printed(block, interrupted))
            block, interrupted = [], line.strip() == _CONTEXT
        else:
            block.append(line)
    return [_printed(block, interrupted), *reversed(chain)]


def _printed(lines: list[str], interrupted: bool) -> Raised:
    calls = [(at, match) for at, line in enumerate(lines) if (match := FRAME.match(line))]
    after = lines[calls[-1][0] + 1 :] if calls else lines
    raised = raised_from(next((line for line in after if line[:1].strip()), ""))
    raised.frames = _frames((match["file"], match["function"]) for _, match in calls)
    raised.interrupted = interrupted
    raised.on_purpose = _may_raise(after[0] if after and after[0].startswith(" ") else "")
    return raised


def read_live(error: BaseException, depth: int = _DEEPEST_GROUP) -> list[Raised]:
    """What `read` would find in the printed traceback of `error`, without the cost of printing it."""
    chain: list[Raised] = []
    seen: set[int] = set()
    link: BaseException | None = error
    while link is not None and id(link) not in seen and len(chain) < _MOST_CAUSES:
        seen.add(id(link))
        chain.append(_live(link, depth))
        link = link.__context__ if chain[-1].interrupted else link.__cause__
    return chain


def _live(error: BaseException, depth: int) -> Raised:
    calls, line, link = [], 0, error.__traceback__
    while link is not None:
        calls.append((link.tb_frame.f_code.co_filename, link.tb_frame.f_code.co_name))
        line, link = link.tb_lineno, link.tb_next
    try:
        message = str(error)
    except Exception:
        message = "<exception str() failed>"
    raised = Raised(type(error).__name__, message, _frames(calls))
    raised.interrupted = error.__context__ is not None and not error.__suppress_context__
    if raised.interrupted and calls:
        raised.on_purpose = _may_raise(linecache.getline(calls[-1][0], line or 0))
    if isinstance(error, BaseExceptionGroup) and depth:
        raised.members = [read_live(one, depth - 1) for one in islice(error.exceptions, _MOST_CAUSES)]
    return raised


def _may_raise(statement: str) -> bool:
    return not statement.strip() or re.search(r"(?:^|:)\s*raise\b", statement) is not None


def _frames(outermost_first: Iterable[tuple[str, str]]) -> list[Frame]:
    frames: list[Frame] = []
    for file, function in outermost_first:
        if function in _COMPREHENSIONS and frames:
            continue
        frame = frame_at(file, function)
        # Code that was compiled from a string, such as a library's decorator, is its caller's.
        if file.startswith("<") and frames and frames[-1].owner == "library":
            frame = frame._replace(owner="library")
        frames.append(frame)
    return frames[::-1]


@lru_cache(maxsize=4096)
def frame_at(file: str, function: str) -> Frame:
    """The frame of `function` in `file`."""
    path = file.replace("\\", "/")
    return Frame(
        place=joined(module_of(path), stable(function)),
        function=function,
        source=path,
        owner="library" if _LIBRARY.search(path) else "application",
        anonymous=function in ("<lambda>", "<genexpr>", *_COMPREHENSIONS),
    )
