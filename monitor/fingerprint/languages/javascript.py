"""JavaScript's stacks: V8's (Node, Chrome, Deno), Firefox's and Safari's."""

import re

from monitor.fingerprint.stack import Frame, Raised, joined, module_of, raised_from, stable

_V8_CALL = r"at (?:async |new )?(?P<function>[^(]+?) \((?P<file>.*?)(?::\d+){2}\)(?: \{|,)?$"
_V8_BARE = r"at (?:async )?(?P<bare>(?:[^\s(/]*/|[A-Za-z]:\\|node:).*?|[^\s(]+?)(?::\d+){2}(?: \{|,)?$"
_BROWSER = r"(?!at )(?:(?P<caller>[^@:]*)@(?P<url>\S.*?)|(?P<bare_url>\w+://\S+?))(?::\d+){2}$"
FRAME = re.compile(f"{_V8_CALL}|{_V8_BARE}|{_BROWSER}")

_CAUSE = re.compile(r"(?:\[cause\]|[Cc]aused by): (.*)")
_LIBRARY = re.compile(
    r"node_modules|^node:|^internal/|^ext:|^bun:|^[\w-]+-extension://|/vendor/|/\.yarn/|/\.vite/deps/"
    r"|^/var/runtime/|[/.~-](?:vendors?|polyfills?|framework|react-dom|jquery|zone)(?:[.~-][^/]*)?\.js"
    r"|//(?:cdn\.jsdelivr\.net|unpkg\.com|cdnjs\.cloudflare\.com|esm\.sh)/"
)
_BUNDLED = re.compile(r"^\w+://(?!/)|/(?:assets|chunks|dist|build|\.next|\.output)/")
# Vite, Rollup and esbuild end a name with eight random characters, which are seldom a word.
_CONTENT_HASH = re.compile(r"(?<=[-.])(?![A-Z]?[a-z_-]+$)[\w-]{8}$|(?<=-)[0-9a-f]{16}$")
_NO_NAME = re.compile(
    r"(?:^|\.)<anonymous>$|^(?:global|module|eval) code$|^eval$|^$|<$|^(?:module\.)?exports$"
)


def read(lines: list[str]) -> list[Raised]:
    """A cause is in the stack only where a logger or Node's `inspect` has put it."""
    chain = [raised_from(lines[0]) if not FRAME.match(lines[0].strip()) else Raised()]
    for line in map(str.strip, lines):
        if match := FRAME.match(line):
            file = match["file"] or match["bare"] or match["url"] or match["bare_url"] or ""
            chain[-1].frames.append(_frame(file, match["function"] or match["caller"] or ""))
        elif chain[-1].frames and (cause := _CAUSE.match(line)):
            chain.append(raised_from(cause[1]))
    return chain


def _frame(file: str, printed: str) -> Frame:
    path = file.replace("\\", "/")
    # V8 adds the property that it was called by, and Firefox puts the cause of an async call in front.
    function = printed.partition(" [as ")[0].rpartition("*")[2]
    module, bare = module_of(path), function.rpartition(".")[2]
    minified = False
    if _BUNDLED.search(path):
        name = path.partition("?")[0].rpartition("/")[2].rpartition(".")[0]
        module = stable(_CONTENT_HASH.sub("*", name)) if _CONTENT_HASH.search(name) else module
        module = re.sub(r"(?<![A-Za-z\d])\d{3,}", "*", module)
        minified = len(function) <= 2
    return Frame(
        place=joined(module, stable(function)),
        function=bare,
        source=path,
        owner="library" if _LIBRARY.search(path) else "application",
        anonymous=minified or _NO_NAME.search(function) is not None,
    )
