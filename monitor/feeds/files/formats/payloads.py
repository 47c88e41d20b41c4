"""Saved JSON payloads of the live feeds. Each document is read as one delivery."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from xxhash import xxh3_128_intdigest

from monitor.events import Event
from monitor.feeds import live
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.events import left_out
from monitor.feeds.files.wording import many
from monitor.feeds.json_scanner import Broken
from monitor.policy.feeds import Feeds


def read_payloads(name: str, values: Iterable[tuple[int, object]], context: Context) -> Iterator[Event]:
    """The events of the feed `name`. A bad item is reported, and its neighbours go on."""
    options, diagnostics = context.options, context.diagnostics
    feeds = options.feeds or Feeds()
    copies: Counter[int] = Counter()
    kinds: Counter[str] = Counter()
    payloads = 0
    try:
        for line, value in values:
            payloads += 1
            body = _body(value, line)
            # The Collector writes logs and traces to one file.
            own = name if options.format else live.recognise(value) or name
            parsed = live.parse(own, body, {"content-type": "application/json"}, feeds, context.now)
            events = parsed.events
            if own in feeds.mapping and events:
                digest = xxh3_128_intdigest(body)
                copies[digest] += 1
                events = _numbered(events, copies[digest], own, body, feeds, context.now)
            for rejected in parsed.rejected:
                yield from left_out(replace(rejected, line=None), line, context)
            for event in events:
                # A saved sign of life says nothing of the moment at which it is read.
                if event.type != "heartbeat" or event.time != context.now:
                    kinds[event.type] += 1
                    diagnostics.events += 1
                    yield event
    except Unreadable:
        if kinds:
            diagnostics.cut_short = True
        raise
    found = ", ".join(many(count, f"{kind} event") for kind, count in sorted(kinds.items()))
    context.note(f"{many(payloads, f'{name} payload')}: {found or 'no events'}")
    if options.product or options.release or options.stage:
        context.note("--product, --release and --stage do not apply to a feed; use [feeds] in the policy")


def _body(value: object, line: int) -> bytes:
    try:
        return (
            value.text.encode(errors="replace") if isinstance(value, Broken) else json.dumps(value).encode()
        )
    except RecursionError:
        raise Unreadable("nested too deeply; is it a feed's payload?", f"line {line}") from None


def _numbered(
    events: list[Event], copy: int, name: str, body: bytes, feeds: Feeds, now: float
) -> list[Event]:
    """A line that a log repeats is another failure, unless it has an id of its own."""
    if copy == 1:
        return events
    twice = live.parse(name, b"[%b,%b]" % (body, body), {}, feeds, now).events
    if {event.id for event in twice} == {event.id for event in events}:
        return events
    return [replace(event, id=event.id and f"{event.id[:1000]}#{copy}") for event in events]
