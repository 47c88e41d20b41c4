"""PHP's own traces, from `getTraceAsString` or from an exception as a string."""

import re

from monitor.fingerprint.stack import Frame, Owner, Raised, joined, module_of, raised_from, stable

FRAME = re.compile(
    r"#\d+ (?:\{main\}|(?:\[internal function\]|(?P<file>.+?)\((?P<line>\d+)\)): (?P<call>.+))"
)

_HEADER = re.compile(r"(?:Next |[\w :]{0,40}Uncaught )?(?P<header>.*) in (?P<file>\S+):(?P<line>\d+)$")
_LIBRARY = re.compile(
    r"(?:Illuminate|Laravel|Symfony|Doctrine|GuzzleHttp|Slim|Laminas|Twig|Monolog|Psr|Aws"
    r"|Carbon|Predis|Cake|yii|OpenTelemetry|PHPUnit)\\"
    r"|(?:PDO\w*|mysqli\w*|Redis|DateTime\w*|Reflection\w+|Spl\w+|Closure)(?:->|::)"
)


def read(lines: list[str]) -> list[Raised]:
    """The root cause comes first. A line has a function and the file of its caller, the next one."""
    chain = [Raised()]
    file, line_number = "", ""
    for line in map(str.strip, lines):
        if match := FRAME.match(line):
            # A built-in function throws in the very line that calls it, and calls back from no file.
            built_in = file == "[internal]" or (match["file"], match["line"]) == (file, line_number)
            if match["call"] or file:
                chain[0].frames.append(_frame(file, match["call"] or "", built_in))
            file, line_number = match["file"] or "[internal]", ""
        elif header := _HEADER.match(line):
            if chain[0].frames:
                chain.insert(0, Raised())
            chain[0] = raised_from(header["header"])
            file, line_number = header["file"], header["line"]
    return [_with_owners_by_namespace(raised) for raised in chain]


def _frame(file: str, call: str, built_in: bool) -> Frame:
    path = file.replace("\\", "/")
    function = re.sub(r"\{closure.*", "{closure}", call).partition("(")[0]
    function = re.sub(r"@anonymous.*?(?=->|::|$)", "@anonymous", function)
    namespace = function.partition("\\")[0] if "\\" in function else ""
    owner: Owner = "application" if path or namespace == "App" else "unknown"
    if "/vendor/" in path or _LIBRARY.match(function) or (built_in and re.fullmatch(r"\w+", function)):
        owner = "library"
    anonymous = not function or "{closure}" in function or function.startswith(("require", "include"))
    # With no file, a bare function may be a built-in one, so it gets a vendor that is nobody else's.
    vendor = function if not path and function.isidentifier() else namespace or "global"
    return Frame(
        place=joined(module_of(path) if anonymous else "", stable(function)),
        function=re.split(r"->|::|\\", function)[-1],
        source=f"{path} {function}",
        owner=owner,
        vendor=vendor if function else "",
        anonymous=anonymous,
    )


def _with_owners_by_namespace(raised: Raised) -> Raised:
    """`getTraceAsString` gives no file for the innermost function, but other frames may show whose it is."""
    libraries = {frame.vendor for frame in raised.frames if frame.owner == "library"} - {"global"}
    if raised.frames and raised.frames[0].owner == "unknown" and raised.frames[0].vendor in libraries:
        raised.frames[0] = raised.frames[0]._replace(owner="library")
    return raised
