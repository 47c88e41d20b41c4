"""Streams the elements of an XML file, so that one of any length fits in memory."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MAX_LINE, MIB
from monitor.feeds.files.io.text import Text

MAX_DEPTH = 100
KEPT_TEXT = 2000
# A comment is given as the end of an element with this tag.
COMMENT = "!"

# Test output is full of colour codes and control characters, which XML forbids even as references.
_FORBIDDEN = re.compile(r"(?:\x1b|&#27;|&#x1[bB];)\[[\d;]{0,20}m|[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"&#(?:x([0-9a-fA-F]{1,8})|([0-9]{1,10}));")
_UNFINISHED_REFERENCE = re.compile(r"&[#\w]{0,11}\Z")


@dataclass(slots=True)
class Element:
    """`tag` is in lower case, without its namespace. At the element's end, `text` has how its text began."""

    tag: str
    attributes: dict[str, str]
    parent: "Element | None"
    text: str = ""

    def get(self, name: str) -> str:
        return self.attributes.get(name, "")

    def is_in(self, *tags: str) -> bool:
        """Whether its parent has one of the tags."""
        return self.parent is not None and self.parent.tag in tags


class Handler(Protocol):
    def start(self, element: Element) -> None: ...

    def end(self, element: Element) -> None: ...


class _Target:
    """Takes the parser's calls. `calls` stands still while the parser gathers one long tag."""

    def __init__(self, handler_for: Callable[[Element], Handler]) -> None:
        self.calls = 0
        self._handler_for = handler_for
        self._handler: Handler
        self._open: list[Element] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.calls += 1
        if len(self._open) == MAX_DEPTH:
            raise Unreadable(f"nested too deeply (the limit is {MAX_DEPTH} levels); is it a test report?")
        parent = self._open[-1] if self._open else None
        element = Element(tag.rpartition("}")[2].lower(), attributes, parent)
        if parent is None:
            self._handler = self._handler_for(element)
        self._open.append(element)
        self._handler.start(element)

    def data(self, text: str) -> None:
        self.calls += 1
        element = self._open[-1]
        if len(element.text) < KEPT_TEXT:
            element.text = (element.text + text).lstrip()[:KEPT_TEXT]

    def comment(self, text: str) -> None:
        self.calls += 1
        if self._open:
            self._handler.end(Element(COMMENT, {}, self._open[-1], text[:KEPT_TEXT]))

    def end(self, _tag: str) -> None:
        self._handler.end(self._open.pop())


def walk(text: Text, handler_for: Callable[[Element], Handler]) -> None:
    """Give each element's start and end to the handler that `handler_for` chooses for the root."""
    target = _Target(handler_for)
    parser = DefusedXMLParser(target=target)
    unparsed = 0
    try:
        for chunk in _cleaned(text.chunks()):
            calls_before = target.calls
            parser.feed(chunk)
            unparsed = unparsed + len(chunk) if target.calls == calls_before else 0
            if unparsed > MAX_LINE:
                raise Unreadable(f"a tag or comment is over the limit of {MAX_LINE // MIB} MiB; shorten it")
        parser.close()
    except ParseError as error:
        problem = f"not well-formed XML ({expat.ErrorString(error.code)}); is the report cut off?"
        raise Unreadable(problem, f"line {error.position[0]}") from None
    except DefusedXmlException:
        raise Unreadable("it declares XML entities, which are not read; remove its DOCTYPE") from None


def _cleaned(chunks: Iterator[str]) -> Iterator[str]:
    """The text without leading space, and without the characters that XML forbids."""
    has_started, held = False, ""
    for chunk in chunks:
        text = held + chunk if has_started else chunk.lstrip()
        has_started = has_started or bool(text)
        unfinished = _UNFINISHED_REFERENCE.search(text[-12:])
        held = unfinished[0] if unfinished else ""
        yield _REFERENCE.sub(_if_allowed, _FORBIDDEN.sub("", text.removesuffix(held)))
    yield held


def _if_allowed(reference: re.Match[str]) -> str:
    code = int(reference[1], 16) if reference[1] else int(reference[2])
    is_allowed = (
        code in (9, 10, 13) or 0x20 <= code < 0xD800 or 0xE000 <= code < 0xFFFE or 0x10000 <= code <= 0x10FFFF
    )
    return reference[0] if is_allowed else ""
