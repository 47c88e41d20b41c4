"""One failed request is one failure, whatever reports it and however the reports arrive."""

import json
import random

import pytest

from monitor.assessment.offline import fold
from monitor.assessment.verdict.decide import decide
from monitor.assessment.verdict.sampling import sampling_doubt
from monitor.events import validate
from monitor.events.columns import batch_of, tables_of
from monitor.feeds import live
from monitor.ledger import samples as samples_module
from monitor.ledger import traces as traces_module
from monitor.ledger.export import export_release
from monitor.ledger.ledger import Ledger
from monitor.ledger.series import curve_of
from monitor.policy import Config, Policy
from tests.feeds.live.payloads import (
    NOW,
    attributes,
    exception,
    log_record,
    logs,
    nanoseconds,
    only,
    parse,
    protobuf,
    span,
    traces,
)
from tests.support.shared import shared_data

INTERNAL, SERVER, CLIENT = 1, 2, 3
IGNORE = '[feeds.otlp]\nhandled = "ignore"'
TOTAL = "KeyError@cart.total"
FAILED = {"code": 2}


def raised(kind, message, *files):
    frames = "".join(f'  File "{file}.py", line 1, in run\n' for file in files)
    stack = f"Traceback (most recent call last):\n{frames}{kind}: {message}"
    return {"exception.type": kind, "exception.message": message, "exception.stacktrace": stack}


def request(number, code="500", trace=None, at=30, more=None, **fields):
    values = {"http.route": "/cart", "http.response.status_code": code} | (more or {})
    timed = {"startTimeUnixNano": nanoseconds(at - 1), "attributes": attributes(values)}
    return span(number, at=at, trace=trace, **timed, **fields)


def inner(number, trace, values, parent=999, at=29.5, kind=INTERNAL):
    return span(number, kind, at=at, raised=values, parent=parent, trace=trace)


def logged(trace, values=None, in_span=998, at=29.6, **fields):
    return log_record(at, values, traceId=f"{trace:032x}", spanId=f"{in_span:016x}", **fields)


def events_of(items, policy="", encode=lambda document: document):
    spans, records = [one for one in items if "kind" in one], [one for one in items if "kind" not in one]
    parsed = [
        parse("otlp-traces", encode(traces(*spans)), policy),
        parse("otlp-logs", encode(logs(*records)), policy),
    ]
    assert not any(one.rejected for one in parsed)
    return [event for one in parsed for event in one.events]


def release_of(ledger):
    [release] = ledger.releases()
    return release


def counts(ledger):
    found = {}
    for release in ledger.releases():
        for number, *_, count, _ in release.faults.rows().tolist():
            name = release.faults.keys[int(number)]
            found[name] = found.get(name, 0) + count
        assert release.failures == sum(found.values())
    return found


def state(ledger):
    release = release_of(ledger)
    faults = release.faults
    return counts(ledger), {
        name: (faults.severities[at], faults.messages[at], release.traces.sample(name))
        for name, at in faults.index.items()
    }


def folded(items, policy="", encode=lambda document: document):
    ledger = Ledger()
    ledger.fold(events_of(items, policy, encode), NOW)
    return ledger


def restarted(ledger, store):
    store.update(ledger.changes())
    return Ledger.load({key: piece for key, piece in store.items() if piece is not None})


def restored(ledger):
    [product] = ledger.products.values()
    exported = [one for release in ledger.releases() for one in export_release(product, release)]
    fresh = Ledger()
    fresh.fold([validate(json.loads(json.dumps(one)), NOW) for one in exported * 2], NOW)
    return fresh


TIMEOUT_IN_LIBRARY = raised("Timeout", "read timed out", "/x/site-packages/http")
TIMEOUT = raised("Timeout", "read timed out", "/app/pay", "/x/site-packages/http")
GO = {"exception.type": "*errors.errorString", "exception.message": "no rows"}
GO_WRAPPED = {"exception.type": "*fmt.wrapError", "exception.message": "load cart: no rows"}
FATAL = {"severity": 21, "body": {"stringValue": "ledger is corrupt"}}

# The spans and logs, the failures that they are, and those that are left under handled = "ignore".
STORIES = {
    "in three spans and a log": (
        [
            inner(2, 1, exception()),
            inner(3, 1, exception()),
            request(1, raised=exception()),
            logged(1, exception()),
        ],
        {TOTAL: 1},
        {TOTAL: 1},
    ),
    "retried in vain": (
        [*(inner(n, 1, TIMEOUT_IN_LIBRARY, kind=CLIENT) for n in (2, 3)), request(1, raised=TIMEOUT)],
        {"Timeout@pay.run": 1},
        {"Timeout@pay.run": 1},
    ),
    "logged, and answered with 500": ([logged(1, exception()), request(1)], {TOTAL: 1}, {TOTAL: 1}),
    "with no frame of ours": (
        [logged(1, TIMEOUT_IN_LIBRARY), request(1)],
        {"Timeout@http.run: read timed out [/cart]": 1},
        {"Timeout@http.run: read timed out [/cart]": 1},
    ),
    "wrapped by Go": (
        [inner(2, 1, GO), request(1, raised=GO_WRAPPED)],
        {"wrapError: load cart: no rows": 1},
        {"wrapError: load cart: no rows": 1},
    ),
    "three requests of one trace": (
        [
            one
            for n in (1, 2, 3)
            for one in (request(n, trace=1, at=n * 2), logged(1, exception(), 9 + n, n * 2))
        ],
        {TOTAL: 3},
        {TOTAL: 3},
    ),
    "two bugs in one request": (
        [logged(1, exception()), request(1, raised=TIMEOUT)],
        {TOTAL: 1, "Timeout@pay.run": 1},
        {TOTAL: 1, "Timeout@pay.run": 1},
    ),
    "a warning does not explain a 500": (
        [logged(1, exception(), severity=13), request(1)],
        {"500@GET /cart": 1},
        {"500@GET /cart": 1},
    ),
    "nor does an exception of another type": (
        [logged(1, exception()), request(1, more={"error.type": "OSError"})],
        {TOTAL: 1, "OSError@GET /cart": 1},
        {TOTAL: 1, "OSError@GET /cart": 1},
    ),
    "handled": ([inner(2, 1, exception()), logged(1, exception()), request(1, "200")], {TOTAL: 1}, {}),
    "handled beside a request that failed": (
        [logged(1, exception(), at=9.5), request(1, "200", at=10), request(2, trace=1)],
        {TOTAL: 1, "500@GET /cart": 1},
        {"500@GET /cart": 1},
    ),
    "whose request never came": ([logged(1, exception()), request(2, "200")], {TOTAL: 1}, {TOTAL: 1}),
    "logs of two requests that never came": (
        [logged(1, exception(), 5), logged(1, exception(), 6)],
        {TOTAL: 2},
        {TOTAL: 2},
    ),
    "fatal in a request that succeeded": (
        [logged(1, **FATAL), request(1, "200")],
        {"ledger is corrupt": 1},
        {"ledger is corrupt": 1},
    ),
    "a job, and a step that it got over": (
        [
            span(1, INTERNAL, name="bill 8841", status=FAILED),
            span(3, INTERNAL, parent=2, trace=2, status=FAILED),
        ],
        {"error@bill *": 1},
        {"error@bill *": 1},
    ),
}


@pytest.mark.parametrize("policy", ["", IGNORE], ids=["count", "ignore"])
@pytest.mark.parametrize("story", STORIES)
def test_each_failure_counts_once_in_any_order_and_across_restarts(story, policy):
    items, counted, left = STORIES[story]
    whole = folded(items, policy)
    assert counts(whole) == (left if policy else counted)
    assert state(folded(items, policy, protobuf)) == state(whole)
    chance = random.Random(story)
    for _ in range(6):
        ledger, store = Ledger(), {}
        for item in chance.sample(items * 2, 2 * len(items)):
            ledger.fold(events_of([item], policy), NOW)
            counts(ledger)
            if chance.random() < 0.3:
                ledger = restarted(ledger, store)
            elif chance.random() < 0.3:
                ledger, store = restored(ledger), {}
        assert state(ledger) == state(whole)


def test_old_traces_are_closed_and_keep_their_counts_and_samples(monkeypatch):
    monkeypatch.setattr(traces_module, "OPEN_REPORTS", 20)
    monkeypatch.setattr(traces_module, "_CHUNK", 5)
    ledger, store = Ledger(), {}
    for number in range(1, 101):
        ledger.fold(events_of([request(number)]), NOW)
        ledger.fold(events_of([logged(max(number - 3, 1), exception())]), NOW)
        ledger = restarted(ledger, store) if number % 7 == 0 else ledger
    assert counts(ledger) == {TOTAL: 97, "500@GET /cart": 3}
    assert release_of(ledger).traces.sample(TOTAL)[1:] == ("/cart", f"{1:032x}")
    assert state(restored(ledger)) == state(ledger)
    assert sum(key.startswith('["traces"') and piece is not None for key, piece in store.items()) <= 5


def test_a_trace_that_never_ends_loses_no_failure():
    spans = [request(number, trace=1, at=number / 10 + 2, raised=exception()) for number in range(1, 2501)]
    assert counts(folded(spans)) == {TOTAL: 2500}


def test_samples_are_bounded_and_do_not_depend_on_order(monkeypatch):
    monkeypatch.setattr(samples_module, "MAX_SAMPLES", 5)
    items = [logged(n, raised("Boom", "x" * 9999, f"/app/file{n % 9}")) for n in range(1, 30)]
    kept = [release_of(folded(order)).traces.samples.by_fault for order in (items, items[::-1])]
    assert kept[0] == kept[1]
    assert [len(sample.stack) <= 4000 for sample in kept[0].values()] == [True] * 5


def test_the_assessment_shows_the_sample():
    [(lineage, release)] = fold(events_of([logged(7, exception()), request(7)]), Config({}))
    [fault] = decide(lineage, release, None)["top_faults"]
    stack = exception()["exception.stacktrace"].strip()
    assert fault["sample"] == {"stack": stack, "route": "/cart", "trace_id": f"{7:032x}"}


@pytest.mark.parametrize(
    ("values", "is_use"),
    [
        ({"http.route": "/healthz"}, False),
        ({"http.route": "/actuator/health/**"}, False),
        ({"http.route": "", "http.target": "/api/v1/ready?full=1"}, False),
        ({"http.route": "/", "user_agent.original": "ELB-HealthChecker/2.0"}, False),
        ({"http.route": "/jobs/[id]/poll"}, False),
        ({"http.route": "/internal/warm/up"}, False),
        ({"http.route": "/patients/{id}/health"}, True),
        ({"http.route": "/healthcare"}, True),
        ({"http.route": "/jobs/i/poll"}, True),
    ],
)
def test_probes_and_ignored_routes_are_not_exposure_but_their_failures_count(values, is_use):
    policy = '[feeds.otlp]\nexposure = true\nignore_routes = ["/internal/*", "/jobs/[id]/poll"]'
    parsed = parse("otlp-traces", traces(request(1, more=values)), policy)
    assert (bool(only("exposure", parsed)), len(only("failure", parsed))) == (is_use, 1)


def test_a_body_that_is_a_map_or_holds_a_stack_trace_names_its_fault():
    def entries(**values):
        return {"kvlistValue": {"values": attributes(values)}}

    bodies = [
        entries(msg="disk 3 is full", user="ann"),
        entries(check="queue", state="closed"),
        {"stringValue": exception()["exception.stacktrace"]},
        {},
    ]
    records = [log_record(severity=21, body=body) for body in bodies]
    expected = ["disk * is full", "check=queue state=closed", TOTAL, "log record with no text"]
    assert list(counts(folded(records))) == list(counts(folded(records, "", protobuf))) == expected


@pytest.mark.parametrize(
    ("spans", "state", "policy", "doubt"),
    [
        (10, "", {}, "only 10 of 100 requests"),
        (95, "", {}, None),
        (10, "", {"required_sources": ["otlp-logs"]}, None),
        (10, "", {"exposure_sources": ["otlp-traces"]}, None),
        (10, "", {"unit": "hours"}, None),
        (10, "a=b,ot=rv:1;th:c", {"unit": "hours"}, "traces are sampled"),
        (95, "ot=th:0", {}, None),
    ],
)
def test_sampled_traces_do_not_vouch_for_another_feeds_exposure(spans, state, policy, doubt):
    ledger = folded([request(number + 1, "200", traceState=state) for number in range(spans)])
    polled = {"type": "exposure", "source": "prometheus", "time": NOW, "amount": 100}
    ledger.fold([validate(polled | release_of(ledger).key._asdict(), NOW)], NOW)
    for one in (restarted(ledger, {}), restored(ledger)):
        said = sampling_doubt(release_of(one), Policy(**{"unit": "requests"} | policy))
        assert doubt in said if doubt else said is None


def test_sampled_traces_keep_a_release_from_ready():
    def verdict(spans):
        polled = {"type": "exposure", "product": "checkout", "release": "4.2.0", "time": NOW, "amount": 300}
        events = [*events_of([request(number + 1, "200") for number in range(spans)]), validate(polled, NOW)]
        [(lineage, release)] = fold(events, Config({"mtbf": 1}))
        return decide(lineage, release, None)["verdict"]

    assert (verdict(300), verdict(30)) == ("ready", "unknown")


def test_the_shared_cases_have_their_totals():
    folder = shared_data("../cases/telemetry")
    for case in json.loads((folder / "expected.json").read_text()):
        bodies = [(folder / name).read_bytes() for name in case["files"]]
        for order in (bodies, bodies[::-1]):
            ledger = Ledger()
            for body in order:
                ledger.fold(parse(live.recognise(json.loads(body)), body, now=2e9).events, 2e9)
            found = counts(ledger)
            assert {"faults": len(found), "failures": sum(found.values())} == case["expect"], case["why"]


def batch_of_requests(numbers, policy="[feeds.otlp]\nexposure = true"):
    return parse("otlp-traces", traces(*(span(number, at=number / 10) for number in numbers)), policy).events


def use_in(ledger):
    (release,) = ledger.releases()
    return round(curve_of(release.exposure.values(), release.first).total, 6)


@pytest.mark.parametrize("seed", range(5))
def test_spans_that_come_again_in_other_batches_are_exposure_once(seed):
    rng = random.Random(seed)
    batches = [rng.sample(range(1, 60), rng.randrange(1, 30)) for _ in range(6)]
    ledger = Ledger()
    for numbers in batches:
        ledger.fold(batch_of(tables_of(batch_of_requests(numbers))), NOW)
    assert use_in(ledger) == len(set().union(*batches))


def test_spans_that_come_again_do_not_hide_that_traces_are_sampled():
    ledger = Ledger()
    ledger.fold([*batch_of_requests(range(1, 11), ""), *batch_of_requests(range(6, 13), "")], NOW)
    assert next(ledger.releases()).traces.served == 12


def test_the_spans_that_were_counted_outlast_a_checkpoint_and_an_export():
    ledger = Ledger()
    ledger.fold(batch_of_requests(range(1, 2200)), NOW)
    loaded = Ledger.load({name: piece for name, piece in ledger.changes().items() if piece})
    restored = Ledger()
    export = export_release(ledger.products["checkout"], next(ledger.releases()))
    restored.fold([validate(one, NOW) for one in export], NOW)
    for copy in (loaded, restored):
        copy.fold(batch_of_requests([1, 2199, 2200]), NOW)
        assert use_in(copy) == 2200
