"""Go's goroutine dumps, and the stacks that pkg/errors and zap print."""

import re
from itertools import pairwise

from monitor.fingerprint.stack import Frame, Raised, stable

FRAME = re.compile(r"(?P<file>(?:[A-Za-z]:)?[^:]+\.go):\d+(?: |$)")

_STANDARD = re.compile(
    r"(?:archive|bufio|bytes|cmp|compress|container|context|crypto|database|debug|embed|encoding|errors|expvar"
    r"|flag|fmt|go|hash|html|image|index|internal|io|iter|log|maps|math|mime|net|os|path|plugin|reflect|regexp"
    r"|runtime|slices|sort|strconv|strings|sync|syscall|testing|text|time|unicode|unique|unsafe|weak)(?:/|$)"
)
_DEPENDENCY = re.compile(r"/pkg/mod/|(?:^|/)vendor/|@v\d+\.")
_CLOSURE = re.compile(r"\.func\d+(?:\.\d+)*$")
_RECORDED_ERROR = re.compile(r"\.RecordError\(\w+, (\{\w+, \w+\})")
_PANICS = ("panic", "runtime.gopanic")


def read(lines: list[str]) -> list[Raised]:
    """Only the first goroutine counts: it is the one that failed."""
    frames: list[Frame] = []
    error: str | None = None
    for call, location in pairwise(line.strip() for line in lines):
        if frames and call.startswith(("goroutine ", "created by ")):
            break
        if match := FRAME.match(location):
            function = call.rpartition("(")[0] if call.endswith(")") else call
            frame = _frame(match["file"].replace("\\", "/"), function)
            # A function that was handed the very error that is recorded only reports it.
            handed_error = error is not None and error in call.replace("?", "")
            frames.append(frame._replace(owner="library") if handed_error else frame)
            if recorded := _RECORDED_ERROR.search(call.replace("?", "")):
                error = recorded[1]

    # What lies above the first panic is a deferred handler, which is the same for every bug.
    panics = [at for at, frame in enumerate(frames) if frame.place in _PANICS]
    if panics:
        return [Raised(frames=frames[panics[-1] + 1 :] or frames)]
    if frames and frames[0].place.startswith(("runtime/debug.", "go.opentelemetry.io/")):
        marked = [frame._replace(anonymous=bool(_CLOSURE.search(frame.place))) for frame in frames]
        return [Raised(frames=marked, recorded=True)]
    return [Raised(frames=frames)]


def _frame(file: str, function: str) -> Frame:
    folders, slash, name = function.partition("[")[0].rpartition("/")
    package = folders + slash + name.partition(".")[0]
    # A module of the application may be called `log` too, but then its files are not under src/log.
    in_standard_folder = re.search(rf"(?:^|/src/|/libexec/){re.escape(package)}/[^/]+$", file)
    standard = package in ("runtime", "panic") or (_STANDARD.match(package) and in_standard_folder)
    library = standard or _DEPENDENCY.search(file) or package.startswith("go.opentelemetry.io/")
    return Frame(
        place=stable(function),
        function=function.replace("[...]", "").rpartition(".")[2],
        source=f"{file} {function}",
        owner="library" if library else "application",
    )
