"""Files of relmon's own events. A bad one is reported, and its neighbours go on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import orjson
from xxhash import xxh3_64_hexdigest

from monitor.events import Event
from monitor.feeds import native
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.wording import many, shown
from monitor.feeds.json_scanner import Broken
from monitor.feeds.parsed import Parsed, Rejected
from monitor.feeds.unattributed import unattributed_stray

MAX_BAD_IN_A_ROW = 10_000
# Without these fields a triage or a heartbeat holds for every release, which a flag must not narrow.
_PRODUCT_WIDE = ("triage", "heartbeat", "stray")


def read_events(values: Iterable[tuple[int, object]], context: Context) -> Iterator[Event]:
    """The events of `values`, each of which comes with its line. A bad one gives its stray, if it has one."""
    options, parsed = context.options, Parsed()
    flags = {"product": options.product, "release": options.release, "stage": options.stage}
    given = {name: value for name, value in flags.items() if value}
    overruled: set[str] = set()
    good = bad = in_a_row = 0
    try:
        for line, value in values:
            if isinstance(value, Broken):
                parsed.rejected.append(_with_extent(value, line, context))
            else:
                parsed.add(_filled(value, given, overruled) if given else value, context.now)
            if parsed.events:
                good, in_a_row = good + 1, 0
                context.diagnostics.events += 1
                yield parsed.events.pop()
                continue
            bad, in_a_row = bad + 1, in_a_row + 1
            yield from left_out(parsed.rejected.pop(), line, context)
            if in_a_row >= MAX_BAD_IN_A_ROW:
                problem = f"not read from here on, after {in_a_row:,} bad events in a row; fix those first"
                raise Unreadable(problem, f"line {line}")
    except Unreadable:
        if good:
            context.diagnostics.cut_short = True
        raise
    if not good + bad:
        raise Unreadable("it holds no events; export it again")
    if bad:
        context.note(f"{many(good, 'event')} read, {bad:,} left out")
    if parsed.unknown:
        context.note(f"unknown fields were ignored: {', '.join(map(shown, sorted(parsed.unknown)))}")
    for name in sorted(overruled):
        context.note(f"events that name their own {name} keep it; --{name} is only for those that do not")


def _syntax_error(broken: Broken, now: float) -> Rejected:
    """Why the text is not JSON, in the words of the live feed, with the stray that it leaves."""
    found = native.parse(broken.text[: 2**20].encode(errors="replace"), now).rejected
    return found[0] if found else Rejected(broken.problem)


def _with_extent(broken: Broken, line: int, context: Context) -> Rejected:
    """Where no new line starts the next event, an error takes others with it."""
    rejected = _syntax_error(broken, context.now)
    events = broken.text.count('"type"')
    if events < 2:
        return rejected
    context.diagnostics.cut_short = True
    last = line + broken.text.rstrip().count("\n")
    return replace(
        rejected, problem=f"{rejected.problem} (about {events:,} events up to line {last} were not read)"
    )


def left_out(rejected: Rejected, line: int, context: Context) -> Iterator[Event]:
    """Report a rejected event of the value that starts on `line`, and give its stray."""
    place = f"line {line + (rejected.line or 1) - 1}" + (f", {rejected.field}" if rejected.field else "")
    context.refuse(Unreadable(rejected.problem, place))
    for stray in filter(None, (rejected.stray, unattributed_stray(rejected))):
        # Its time is the present, so only an id lets a monitor know it when the file is sent again.
        content = xxh3_64_hexdigest(ascii(rejected.problem).encode() + _bytes(rejected.data))
        yield replace(stray, id=stray.id or f"line-{line}-{content}")


def _bytes(data: object) -> bytes:
    try:
        return orjson.dumps(data)
    except orjson.JSONEncodeError:
        return b""


def _filled(value: object, given: dict[str, str], overruled: set[str]) -> object:
    if not isinstance(value, dict):
        return value
    for name, text in given.items():
        if value.get(name) not in (None, "", text):
            overruled.add(name)
        elif name == "product" or value.get("type") not in _PRODUCT_WIDE:
            value[name] = text
    return value
