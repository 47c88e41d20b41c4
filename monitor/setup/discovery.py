"""Finds the request counters in a Prometheus, and the labels that name a product, a version and a status."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from monitor.feeds.live.probes import PROBE_PATH
from monitor.setup.conventions import CONVENTIONS, DOUBTFUL_VERSION, GENERIC, STAGE, Convention

_LOOK_BACK = 3600.0
_MOST_GENERIC = 10
_REQUEST_COUNTER = re.compile(
    r"(?!(?:prometheus|promhttp|alertmanager|relmon)_)\w*request\w*_(?:total|count)", re.ASCII
)
_OUTGOING = re.compile(r"client|outgoing|outbound|_size|_bytes|_active|_errors?_|_failed")
_NO_NAME = ("", "unknown", "latest")


class PrometheusApi(Protocol):
    """What discovery needs of a Prometheus."""

    async def get(self, path: str, parameters: dict[str, str]) -> Any:
        """The `data` of the answer to `/api/v1/PATH`."""


@dataclass(frozen=True)
class RequestCounter:
    """A counter, and its labels by role. With `target`, the version is joined in on those labels."""

    metric: str
    convention: Convention
    product: str
    version: str
    status: str
    stage: str | None
    route: str | None
    cause: str | None
    target: str | None = None
    canary_backend: bool = False
    matchers: tuple[str, ...] = ()

    @property
    def fault_labels(self) -> list[str]:
        """The labels whose values together name a fault."""
        return [label for label in (self.route, self.status, self.cause) if label]

    @property
    def exposure_query(self) -> str:
        """PromQL for the requests of one window, without health probes where a label shows them."""
        return self._sum([], [f'{self.route}!~"{PROBE_PATH}"'] if self.route else [])

    @property
    def failures_query(self) -> str:
        """PromQL for the failed requests of one window, by fault."""
        return self._sum(self.fault_labels, [f'{self.status}=~"{self.convention.failed}"'])

    def _sum(self, more_labels: Sequence[str], more_matchers: Sequence[str]) -> str:
        labels = [label for label in (self.product, self.version, self.stage, *more_labels) if label]
        matchers = ", ".join([*self.convention.matchers, *self.matchers, *more_matchers])
        counted = f"increase({self.metric}{{{matchers}}}[$window])".replace("{}[", "[")
        if self.canary_backend:
            # ingress-nginx counts a canary's requests under the main service, and names the canary apart.
            counted = f'label_replace({counted}, "{self.version}", "$1", "canary", "(.+)")'
        if self.target:
            # OpenTelemetry keeps the version on one series. Where an instance has had two, the later counts.
            seen = f"max by ({self.target}, service_version) (max_over_time(timestamp(target_info)[5m:15s]))"
            counted += f"\n  * on ({self.target}) group_left (service_version)"
            counted += f"\n  topk by ({self.target}) (1, {seen}) ^ 0"
        return f"sum by ({', '.join(labels)}) (\n  {counted}\n)"


@dataclass
class Discovery:
    """The counters to use, and why any other was passed over."""

    counters: list[RequestCounter] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Hints:
    """What the user has said, which goes before any convention."""

    metric: str | None = None
    version_label: str | None = None
    status_label: str | None = None
    product: str | None = None


class _Unusable(Exception):
    """A counter cannot tell releases or failures apart. The message says what it lacks."""


class _Series:
    """The labels of one metric's recent series."""

    def __init__(self, api: PrometheusApi, metric: str, now: float) -> None:
        self.metric = metric
        self._api = api
        self._scope = {"match[]": metric, "start": str(now - _LOOK_BACK), "end": str(now)}
        self._values: dict[str, set[str]] = {}

    async def values(self, label: str) -> set[str]:
        if label not in self._values:
            found = await self._api.get(f"label/{label}/values", self._scope)
            self._values[label] = {value for value in found if value not in _NO_NAME}
        return self._values[label]

    async def first_present(self, labels: Sequence[str]) -> str | None:
        for label in labels:
            if await self.values(label):
                return label
        return None

    async def first_with_versions(self, labels: Sequence[str]) -> str | None:
        """A name with no digit, such as `shop-canary`, is given to one version after another."""
        for label in labels:
            names = await self.values(label)
            if names and all(re.search(r"\d", re.sub(r"[-_|:]\d{2,5}$", "", name)) for name in names):
                return label
        return None


async def discover(api: PrometheusApi, hints: Hints, now: float) -> Discovery:
    """The counters that have had series in the last hour. Each product is counted by one of them alone."""
    names = await api.get("label/__name__/values", {"start": str(now - _LOOK_BACK), "end": str(now)})
    found, covered = Discovery(), set[str]()
    for metric, convention in _candidates(names, hints):
        series = _Series(api, metric, now)
        try:
            counter = await _describe(api, series, convention, hints)
        except _Unusable as lack:
            found.passed_over.append(f"{metric} has {lack}")
            continue
        products = await series.values(counter.product)
        wanted = products & {hints.product} if hints.product else products
        if not wanted:
            found.passed_over.append(f"{metric} has no {counter.product} {hints.product!r}")
        elif wanted <= covered:
            found.passed_over.append(f"{metric} counts the same services again")
        else:
            found.counters.append(_narrowed(counter, products, wanted - covered))
            covered |= wanted
    return found


def _candidates(names: Sequence[str], hints: Hints) -> list[tuple[str, Convention]]:
    known = {metric: convention for convention in CONVENTIONS for metric in convention.metrics}
    if hints.metric:
        return [(hints.metric, known.get(hints.metric, GENERIC))] if hints.metric in names else []
    others = [
        name
        for name in names
        if name not in known and _REQUEST_COUNTER.fullmatch(name) and not _OUTGOING.search(name)
    ]
    others.sort(key=lambda name: (not name.endswith("_total"), name))
    return [
        *((metric, convention) for metric, convention in known.items() if metric in names),
        *((metric, GENERIC) for metric in others[:_MOST_GENERIC]),
    ]


async def _describe(
    api: PrometheusApi, series: _Series, convention: Convention, hints: Hints
) -> RequestCounter:
    status = await _status_label(series, convention, hints)
    version, target = await _version_label(api, series, convention, hints)
    canary_backend = version in convention.backend and bool(await series.values("canary"))
    if canary_backend and not await series.first_with_versions(["canary"]):
        raise _Unusable("a canary whose service has no version in its name")
    product = await series.first_present([label for label in convention.product if label != version])
    if product is None:
        raise _Unusable("no label for the service")
    return RequestCounter(
        metric=series.metric,
        convention=convention,
        product=product,
        version=version,
        status=status,
        stage=await series.first_present(STAGE) or await _namespace_as_stage(api, series.metric, product),
        route=await series.first_present(convention.route),
        cause=await series.first_present(convention.cause),
        target=target,
        canary_backend=canary_backend,
    )


async def _status_label(series: _Series, convention: Convention, hints: Hints) -> str:
    status = await series.first_present([hints.status_label] if hints.status_label else convention.status)
    if status is None:
        raise _Unusable("no label for the status; name it with --status-label")
    is_http = any(re.fullmatch(r"[1-5](\d\d|xx)", value) for value in await series.values(status))
    if convention is GENERIC and not is_http:
        raise _Unusable(f"no HTTP status in its label {status}")
    return status


async def _version_label(
    api: PrometheusApi, series: _Series, convention: Convention, hints: Hints
) -> tuple[str, str | None]:
    """The label of the version, and the labels on which it is joined in if the counter lacks it."""
    if own := await series.first_present(
        [hints.version_label] if hints.version_label else convention.version
    ):
        return own, None
    if not hints.version_label:
        if target := await _target_labels(api, series):
            return "service_version", target
        if stand_in := await series.first_with_versions([*convention.backend, *DOUBTFUL_VERSION]):
            return stand_in, None
    raise _Unusable("no label for the version; have the service add one, or name it with --version-label")


async def _target_labels(api: PrometheusApi, series: _Series) -> str | None:
    """The labels that tie a counter to a version on `target_info`, if there is one."""
    # Scraped from a Collector, `job` and `instance` are the Collector's own.
    labels = "exported_job, exported_instance" if await series.values("exported_job") else "job, instance"
    targets = f'target_info{{service_version!=""}} and on ({labels}) {series.metric}'
    versions = f"count by ({labels}, service_version) ({targets})"
    found = (await api.get("query", {"query": f"max(count by ({labels}) ({versions}))"}))["result"]
    if found and float(found[0]["value"][1]) > 1:
        raise _Unusable("two versions under one instance; give each process its own service.instance.id")
    return labels if found else None


async def _namespace_as_stage(api: PrometheusApi, metric: str, product: str) -> str | None:
    """One service in two namespaces is usually in two environments, whose traffic must not be mixed."""
    for label in ("destination_workload_namespace", "exported_namespace", "namespace"):
        query = f'count by ({product}) (count by ({product}, {label}) ({metric}{{{label}!=""}})) > 1'
        if (await api.get("query", {"query": query}))["result"]:
            return label
    return None


def _narrowed(counter: RequestCounter, products: set[str], wanted: set[str]) -> RequestCounter:
    if wanted == products:
        return counter
    pattern = "|".join(re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", name) for name in sorted(wanted))
    return replace(counter, matchers=(f"{counter.product}=~{json.dumps(pattern, ensure_ascii=False)}",))
