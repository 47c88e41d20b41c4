"""The event types. The files in `schemas/` are generated from them."""

import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, GetPydanticSchema, WithJsonSchema
from pydantic.dataclasses import dataclass
from pydantic_core import core_schema
from typing_extensions import TypedDict

from monitor.events.history import ReleaseHistory
from monitor.events.sighting import Sighting

DEFAULT_STAGE = "default"
DEFAULT_SOURCE = "default"
MAX_NAME = 256
MAX_FINGERPRINT = 1024
MAX_MESSAGE = 65_536
MAX_STACK = 16_384
MAX_COUNT = 10**12
MAX_AMOUNT = 1e24
# The year 2200. Every time in milliseconds since 1970-03-26 is above it.
MAX_TIME = 7_258_118_400

Severity = Literal["minor", "major", "critical"]
Status = Literal["invalid", "duplicate", "fixed", "accepted", "open"]
State = Literal["testing", "shipped", "retired"]


def seconds_of(text: str) -> float:
    """An RFC 3339 time in Unix seconds, or ValueError."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        # RFC 3339 also allows lower case and a leap second.
        moment = datetime.fromisoformat(re.sub(r"(:\d\d):60", r"\1:59", text.upper()))
    if moment.tzinfo is None:
        raise ValueError("it has no time zone")
    seconds = moment.timestamp()
    if not 0 <= seconds <= MAX_TIME:
        raise ValueError("it is not between 1970 and 2200")
    return seconds


def _seconds_or_day(text: str) -> float:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        text = datetime.combine(date.fromisoformat(text), datetime.max.time(), UTC).isoformat("T", "seconds")
    return seconds_of(text)


def _time_from(parse: core_schema.NoInfoValidatorFunction) -> GetPydanticSchema:
    number = core_schema.float_schema(strict=True, ge=0, le=MAX_TIME, allow_inf_nan=False)
    text = core_schema.no_info_after_validator_function(parse, core_schema.str_schema(strict=True))
    return GetPydanticSchema(lambda *_: core_schema.union_schema([number, text], mode="left_to_right"))


def _hashes(text: str) -> str:
    if len(text) % 16:
        raise ValueError("each hash has 16 hexadecimal digits")
    return text


def _cut_to(limit: int) -> BeforeValidator:
    """For a field that only informs the reader, and so is never a reason to refuse its event.

    Long text keeps both ends, since a stack trace has its cause at either. What is not text is left out.
    """

    def cut(value: object) -> str | None:
        if not isinstance(value, str):
            return None
        if len(value) > limit:
            half = (limit - 1) // 2
            value = f"{value[:half]}\u2026{value[-half:]}"
        return value.encode(errors="replace").decode() or None

    return BeforeValidator(cut)


_NUMBER = {"type": "number", "minimum": 0, "maximum": MAX_TIME}
_TEXT = {"type": "string", "format": "date-time"}
Time = Annotated[float, _time_from(seconds_of), WithJsonSchema({"anyOf": [_TEXT, _NUMBER]})]
Day = Annotated[
    float,
    _time_from(_seconds_or_day),
    WithJsonSchema({"anyOf": [{"type": "string", "format": "date"}, _TEXT, _NUMBER]}),
]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_NAME)]
Fingerprint = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_FINGERPRINT)]
Message = Annotated[str, Field(strict=True, max_length=MAX_MESSAGE)]
Stack = Annotated[str | None, _cut_to(MAX_STACK)]
Label = Annotated[str | None, _cut_to(MAX_NAME)]
Hashes = Annotated[str, Field(strict=True, pattern="^[0-9a-f]*$"), AfterValidator(_hashes)]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_COUNT)]
Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_AMOUNT, allow_inf_nan=False)]


def _type_is_required(schema: dict[str, Any]) -> None:
    """In Python the class gives the type; in JSON it has to be said."""
    schema["required"].insert(0, "type")
    del schema["properties"]["type"]["default"]


_CONFIG = ConfigDict(use_attribute_docstrings=True, json_schema_extra=_type_is_required)


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class _Base:
    product: Name
    time: Time
    """RFC 3339, or Unix seconds."""
    id: Fingerprint | None = None
    """Within a release and type, an id counts once."""
    source: Name = DEFAULT_SOURCE
    """The feed's name. Any event shows that its feed is alive."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class _OfRelease(_Base):
    release: Name
    stage: Name = DEFAULT_STAGE


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class _Failed:
    start: Time | None = None
    """It happened somewhere between `start` and `time`."""
    fault: Fingerprint | None = None
    """The fingerprint. A failure without one is a fault of its own."""
    count: Count = 1
    """That many failures of `fault`, or without `fault` that many faults."""
    severity: Severity = "major"
    message: Message | None = None
    stack: Stack = None
    """The stack trace, for the fault's sample. Past 16,384 characters its middle is left out."""
    route: Label = None
    """The route or operation that failed, for the fault's sample."""
    trace_id: Label = None
    """The trace that it belongs to, for the fault's sample."""
    sighting: Sighting | None = None
    """With `trace_id`: other spans and logs may report this failure too, and it counts once."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Failure(_Failed, _OfRelease):
    """Something went wrong in a release."""

    type: Literal["failure"] = "failure"


class Refusal(TypedDict, total=False):
    """What could be read of something that was refused, by which its corrected copy is known."""

    release: Name
    stage: Name
    severity: Severity
    time: Amount
    """When it says that it happened."""
    guessed: Annotated[bool, Field(strict=True)]
    """`time` was read in another unit, or without a zone."""
    key: Name
    """It had no id, and this tells it from others."""
    unread: Annotated[bool, Field(strict=True)]
    """It stands for input that was not read, and so for any number of failures."""
    withdrawn: Annotated[bool, Field(strict=True)]
    """It named no product, and has turned out to be another's."""
    witness: Name
    """With `unread`: a hash of the event, at `time` if given, that shows that the input was sent again."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Stray(_Failed, _Base):
    """A failure of the product whose release is not known. It holds any release that it could belong to."""

    type: Literal["stray"] = "stray"
    refusal: Refusal | None = None
    """Written by relmon on the stray that a refused event leaves."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Alert(_Base):
    """An alert was firing at `time`, or had been resolved by then. While it fires it holds its release."""

    type: Literal["alert"] = "alert"
    release: Name | None = None
    """Without it, the alert holds every release of the product."""
    stage: Name = DEFAULT_STAGE
    fault: Fingerprint
    """The alert's name. `id` tells alerts of one name apart."""
    firing: Annotated[bool, Field(strict=True)] = True
    since: Time | None = None
    """When it began to fire, or stopped."""
    severity: Severity = "major"


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Exposure(_OfRelease):
    """How much use a release has had."""

    type: Literal["exposure"] = "exposure"
    amount: Amount
    start: Time | None = None
    """It is spread evenly from `start` to `time`; without `start`, back to the source's report before."""
    running: Annotated[bool, Field(strict=True)] = False
    """A total so far, with a `start`: of a source's running totals only the latest counts."""
    spans: Hashes | None = None
    """Hashes of the OpenTelemetry spans that it counts. A span that comes again adds nothing."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Triage(_Base):
    """A decision about a fault. The one with the latest time wins, and a tie goes to `open`."""

    type: Literal["triage"] = "triage"
    release: Name | None = None
    """Without it, the decision holds for the whole product."""
    stage: Name | None = None
    """Without it, the decision holds for every stage."""
    fault: Fingerprint
    """The fingerprint, or the id of a failure that had none."""
    status: Status | None = None
    duplicate_of: Fingerprint | None = None
    severity: Severity | None = None
    message: Message | None = None
    by: Label = None
    """Who decided it."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Change(_OfRelease):
    """Code was added to a release, or changed in it."""

    type: Literal["change"] = "change"
    lines: Amount


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Heartbeat(_Base):
    """A feed is alive."""

    type: Literal["heartbeat"] = "heartbeat"
    stage: Name | None = None
    """Without it, the heartbeat holds for every stage."""
    start: Time | None = None
    """The feed was alive all the way from `start` to `time`."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Release(_OfRelease):
    """Facts about a release. Each stands until a later event gives it anew."""

    type: Literal["release"] = "release"
    state: State | None = None
    planned: Day | None = None
    """When it is meant to ship. A date alone means the end of that day in UTC."""
    unit: Name | None = None
    """What its exposure is counted in, in place of the policy's unit."""
    note: Annotated[str, Field(strict=True, max_length=MAX_FINGERPRINT)] | None = None
    """What a reader of the verdict should know about its data."""
    size: Amount | None = None
    """Lines of code, for the early-prediction models."""
    phase_faults: Annotated[list[Amount], Field(max_length=64)] | None = None
    """The faults found in each development phase so far, for the phase model."""
    rome: Annotated[dict[Name, Amount], Field(max_length=64)] | None = None
    """The factors of the Rome Laboratory prediction."""
    message: Annotated[str | None, _cut_to(MAX_MESSAGE)] = None
    """Why the state changed. It goes into the history, and is no fact about the release."""
    by: Label = None
    """Who said so."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Restore(_OfRelease):
    """What `relmon export` writes of a release that no other event can say."""

    type: Literal["restore"] = "restore"
    format: Annotated[int, Field(strict=True, ge=1, le=255)] = 1
    """The format of the export. Format 1 says only when each feed was last heard."""
    seen: Hashes = ""
    """Hashes of the ids that were remembered."""
    lost: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)] = 0
    """Events that the release lost to a limit."""
    samples: dict[Fingerprint, tuple[Stack, Label, Label]] | None = None
    """The stack, route and trace id of faults' samples."""
    history: ReleaseHistory | None = None
    """What was said about the release, and by whom."""


@dataclass(frozen=True, kw_only=True, config=_CONFIG)
class Requests(_OfRelease):
    """What traces showed of a release's requests. The OpenTelemetry feed sends it. It is not exposure."""

    type: Literal["requests"] = "requests"
    served: Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)] = 0
    """How many server spans there were."""
    spans: Hashes | None = None
    """Their hashes, unless an exposure event has them. A span that comes again is not served again."""
    sampled: Annotated[bool, Field(strict=True)] = False
    """Whether a span said that it stands for several."""
    succeeded: Hashes = ""
    """Hashes of the traces whose exceptions are no failures, unless they are in a request that failed."""


Event = Failure | Exposure | Triage | Change | Heartbeat | Release | Stray | Restore | Requests | Alert
TYPES: dict[str, type[Event]] = {
    kind.type: kind
    for kind in (Failure, Exposure, Triage, Change, Heartbeat, Release, Stray, Restore, Requests, Alert)
}
