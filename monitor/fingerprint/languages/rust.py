"""Rust's backtraces, with or without file names."""

import re

from monitor.fingerprint.stack import Frame, Owner, Raised

FRAME = re.compile(r"\d+: +(?:0x[0-9a-f]+ - )?[<\w]\S*(?:::|$| as )|at \S.*\.rs:\d+")

_FUNCTION = re.compile(r"\d+: +(?:0x[0-9a-f]+ - )?(.+)")
_HASH = re.compile(r"::h[0-9a-f]{16}$|\[[0-9a-f]{6,}\]|\.llvm\.\d+$")
_CLOSURE = re.compile(r"::\{\{closure\}\}|::\{(?:closure|async_\w+)[^}]*\}")
_LIBRARY_FILE = re.compile(r"/rustc/|/rustlib/|cargo/(?:registry|git)/|/vendor/|^library/")
_LIBRARY_CRATE = re.compile(
    r"(?:std|core|alloc|__rustc|backtrace|anyhow|eyre|color_eyre|tokio|futures|hyper|h2|http|tower|axum|actix"
    r"|warp|rocket|tonic|serde|sqlx|diesel|reqwest|rayon|tracing|opentelemetry|hashbrown|sentry)(?:_\w+)?$"
)
_PANICKING = re.compile(r"rust_begin_unwind|panicking::(?:rust_)?panic_with_hook|panicking::panic_fmt")


def read(lines: list[str]) -> list[Raised]:
    """A numbered line names a function, and the line after it may give the file."""
    stripped = [line.strip() for line in lines]
    frames = [
        _frame(match[1], following[3:] if following.startswith("at ") else "")
        for line, following in zip(stripped, [*stripped[1:], ""], strict=True)
        if (match := _FUNCTION.match(line)) and FRAME.match(line)
    ]
    # What lies above the panic is the application's panic hook, which is the same for every bug.
    panics = [at for at, frame in enumerate(frames) if _PANICKING.search(frame.place)]
    return [Raised(frames=(frames[panics[-1] + 1 :] if panics else frames) or frames)]


def _frame(symbol: str, location: str) -> Frame:
    file = re.sub(r"(?::\d+)+$", "", location).replace("\\", "/")
    place = _plain(_HASH.sub("", symbol))
    crate, separator, _ = place.partition("::")
    function = place.rpartition("::")[2]
    owner: Owner = "application" if file.endswith(".rs") else "unknown"
    if not separator or _LIBRARY_FILE.search(file) or (owner == "unknown" and _LIBRARY_CRATE.match(crate)):
        owner = "library"
    # An optimised build inlines much into main, and routes are closures in it.
    return Frame(place, function, f"{file} {place}", owner, crate, anonymous=function == "main")


def _plain(symbol: str) -> str:
    """`shop::Cart::fmt` for `<shop::Cart<T> as core::fmt::Display>::fmt::{{closure}}`, in either mangling."""
    kept: list[str] = []
    # Each open bracket: whether its text is kept. Only the type in a leading `<Type as Trait>` is.
    brackets: list[bool] = []
    for token in re.split(r"(<|>| as )", _CLOSURE.sub("", symbol).replace("->", "")):
        if token == "<":
            brackets.append(not kept)
        elif token == ">":
            del brackets[-1:]
        elif token == " as " and brackets:
            brackets[-1] = False
        elif token and all(brackets):
            kept.append(token)
    path = re.sub(r"^(?:&|mut |dyn )+", "", "".join(kept))
    if "::" not in path.rpartition("::")[0] and " as " in symbol:
        # A blanket implementation, as in `<T as alloc::string::ToString>::to_string`, is its trait's.
        path = symbol.partition(" as ")[2].partition("<")[0].partition(">")[0] + path[path.find("::") :]
    return re.sub(r"(?:::)+", "::", path).removesuffix("::")
