"""The `[feeds]` table of the policy file: how live feeds map to products and releases."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from monitor.events.types import Name
from monitor.policy.duration import Duration
from monitor.policy.feed_table import FeedTable, Graded, Names, Naming, one_or_several
from monitor.policy.otlp import Otlp
from monitor.policy.trackers import Trackers
from monitor.secret_reader import SecretError, secret_from_file, secret_from_variable

BUILT_IN = ("sentry", "alertmanager", "cloudevents", "otlp-logs", "otlp-traces")
_FEED_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def _plain_url(url: str) -> str:
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise ValueError("keep the password out of the policy: use user, and secret_env or secret_file")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.port == 0:
        raise ValueError('it is not the address of a server, such as "http://prometheus:9090"')
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(_plain_url)]


class _Secret(FeedTable):
    secret_env: Name | None = None
    """The environment variable that holds the secret."""
    secret_file: Path | None = None
    """The file that holds the secret. It is read at each use, so it can be rotated."""

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.secret_env and self.secret_file:
            raise ValueError("give secret_env or secret_file, not both")
        if self.secret_env and not re.fullmatch(r"(?![0-9a-f]{32,}$)[A-Za-z_]\w*", self.secret_env):
            raise ValueError("secret_env is the name of a variable, such as FEED_SECRET, not its value")
        return self

    def secret(self) -> str | None:
        """The secret, if the policy names one. An OSError says why it cannot be had."""
        if self.secret_file:
            return secret_from_file(self.secret_file, "the policy's secret_file")
        if not self.secret_env:
            return None
        secret = secret_from_variable(self.secret_env)
        if secret is None:
            raise SecretError(f"the policy expects a secret of one line in the variable {self.secret_env}")
        return secret


class Labelled(Naming):
    """A feed whose items have Prometheus' labels."""

    product_from: Names = ("product", "service", "app", "job")
    """The labels that name the product; the first that is present counts."""
    release_from: Names = ("release", "version")
    """The labels that name the release."""
    stage_from: Names = ("stage", "environment", "env")
    """The labels that name the stage."""


class Sentry(Graded, _Secret):
    """Webhooks of a Sentry integration. The secret is its client secret."""

    topics: Names = ()
    new_issues: Literal["stray", "ignore"] = "stray"
    """What a new issue is. It names no release; ignore it where its errors are sent as well."""
    heartbeat: Name = "relmon-heartbeat"
    """An event with this message is a heartbeat, and no failure."""


class Alertmanager(Graded, Labelled, _Secret):
    """Alertmanager's webhook. The secret is a bearer token for `url`."""

    topics: Names = ()
    heartbeats: Names = ("Watchdog", "DeadMansSwitch")
    """The alerts that always fire."""
    heartbeat_for: Names = ()
    """The products that those alerts speak for. By default, the one that their labels name."""
    url: Url | None = None
    """Where to ask for silenced and inhibited alerts, which never reach a webhook."""
    receiver: Name = "relmon"
    """With `url`: the name of the receiver that has the webhook."""


class CloudEvents(Graded):
    """CloudEvents whose data are relmon's events."""

    topics: Names = ()


class Paths(FeedTable):
    """Where each field of an event stands in an item, as in `app.version` or `errors.0.type`."""

    type: Name | None = None
    product: Name | None = None
    release: Name | None = None
    stage: Name | None = None
    time: Name | None = None
    start: Name | None = None
    id: Name | None = None
    fault: Names = ()
    """One path, or several whose values together name the fault."""
    stack: Name | None = None
    """A stack trace, whose innermost frame of the product's own joins the fault's name."""
    count: Name | None = None
    severity: Name | None = None
    message: Name | None = None
    amount: Name | None = None


class Mapped(Graded):
    """Any JSON."""

    topics: Names = ()
    items: Name | None = None
    """The path of the array of items. By default, each document is an item."""
    fields: Paths
    type: Literal["failure", "exposure", "heartbeat", "ignore"] = "failure"
    """The type of every item that `types` does not list."""
    types: dict[str, Literal["failure", "exposure", "heartbeat", "ignore"]] = Field(default_factory=dict)
    """The values found at `fields.type`, and the type that each stands for."""
    time_zone: ZoneInfo | None = None
    """The zone of times that name none."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.product or self.fields.product):
            raise ValueError("it names no product; add product, or a path as fields.product")
        if bool(self.types) != bool(self.fields.type):
            raise ValueError("types and fields.type go together: one lists the values that the other finds")
        if "exposure" in (self.type, *self.types.values()):
            if not self.fields.release:
                raise ValueError("exposure needs a release; add fields.release")
            if not (self.fields.id or self.fields.time):
                raise ValueError(
                    "exposure that is sent again would count twice; add fields.id or fields.time"
                )
        return self


class Query(Graded, Labelled, _Secret):
    """Exposure and failures from Prometheus. The secret is a bearer token, or with `user` a password."""

    name: str = "prometheus"
    """The source of its exposure."""
    url: Url
    query: str
    """PromQL for the exposure of one window, with `$window` or `$seconds` for the window's length."""
    failures: str | None = None
    """PromQL for the failures of the same window."""
    fault_from: Names = ()
    """The labels of `failures` that make the fault. By default, all that do not say where it ran."""
    may_be_absent: Names = ()
    """Metrics and labels of `failures` that appear only with the first error, and are not misspelt."""
    window: Duration = 60.0
    delay: Duration = 30.0
    """How long after a window's end its samples are all in."""
    backfill: Duration = 0.0
    """How far back the very first poll reaches."""
    catch_up: Duration = 7 * 86_400.0
    """The longest outage that is made up for."""
    user: Name | None = None
    tenant: Annotated[str, Field(pattern=r"^[!-~]+$")] | None = None
    """Sent as X-Scope-OrgID, for Mimir and Cortex."""

    @field_validator("query", "failures")
    @classmethod
    def _follows_the_window(cls, query: str) -> str:
        if not re.search(r"\$(window|seconds)\b", query):
            raise ValueError(
                "without $window it would count the same use again in every window; "
                "write it like sum by (service, version) (increase(http_requests_total[$window]))"
            )
        return query

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not (1 <= self.window <= 86_400 and self.window == int(self.window)):
            raise ValueError("window must be whole seconds, from 1s to 1d")
        if self.catch_up < max(self.backfill, 2 * self.window):
            raise ValueError("catch_up must be at least backfill, and at least two windows")
        if self.user and not (self.secret_env or self.secret_file):
            raise ValueError("user needs a password; add secret_env or secret_file")
        return self


class Feeds(FeedTable):
    """Settings of the live feeds."""

    sentry: Sentry = Field(default_factory=Sentry)
    alertmanager: Alertmanager = Field(default_factory=Alertmanager)
    cloudevents: CloudEvents = Field(default_factory=CloudEvents)
    otlp: Otlp = Field(default_factory=Otlp)
    trackers: Trackers = Field(default_factory=Trackers)
    mapping: dict[str, Mapped] = Field(default_factory=dict)
    """Feeds of any JSON, by name."""
    prometheus: Annotated[tuple[Query, ...], BeforeValidator(one_or_several)] = ()

    @model_validator(mode="after")
    def _nothing_is_ambiguous(self) -> Self:
        names = [*BUILT_IN, *self.mapping, *(query.name for query in self.prometheus)]
        for name in names:
            if not _FEED_NAME.fullmatch(name):
                raise ValueError(f"{name!r} cannot name a feed; use up to 64 letters, digits, '-', '_', '.'")
            if names.count(name) > 1:
                raise ValueError(f"two feeds are named {name!r}; give one another name")
        for topic, name in self._claims():
            if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic):
                raise ValueError(f"{topic!r} cannot name a Kafka topic; list each topic by itself")
            other = self.by_topic[topic]
            if other != name:
                raise ValueError(f"the topic {topic!r} is given to {name} and to {other}; choose one")
        return self

    def sends_failures_of(self, product: str) -> bool:
        """Whether the table of a feed other than Prometheus names `product`."""
        tables = (self.sentry, self.alertmanager, self.cloudevents, self.otlp, *self.mapping.values())
        named = any(product == table.product or product in table.products.values() for table in tables)
        return named or product in self.alertmanager.heartbeat_for

    def _claims(self) -> list[tuple[str, str]]:
        own = (self.sentry.topics, self.alertmanager.topics, self.cloudevents.topics)
        topics = dict(zip(BUILT_IN, (*own, self.otlp.logs_topics, self.otlp.traces_topics), strict=True))
        topics |= {name: feed.topics for name, feed in self.mapping.items()}
        return [(topic, name) for name, listed in topics.items() for topic in listed]

    @cached_property
    def by_topic(self) -> dict[str, str]:
        """The name of the feed that reads each Kafka topic."""
        return dict(self._claims())
