"""Whatever may have been a failure, and was not taken, leaves a doubt that has a way to end."""

import gzip
import json
import random

import pytest

from monitor.feeds import native
from monitor.feeds.native import MAX_STRAYS
from monitor.feeds.parsed import MAX_BODY
from tests.feeds.live import payloads as p
from tests.feeds.live.sites import served
from tests.ledger.test_export import exported
from tests.support.events import T0, event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live

NOW = T0 + 7000
QUIET = steady(100, 100)
CRITICAL = failure(3000.25, "KeyError@cart", severity="critical", message="no such item")


@pytest.fixture
async def shop(tmp_path):
    async with served(tmp_path, NOW) as monitor:
        await monitor.post([*QUIET, *steady(100, 100, release="0.9"), *steady(100, 100, product="search")])
        assert monitor.of()["verdict"] == "ready"
        yield monitor


def state(found):
    return found["verdict"], found["failures"], found["strays"]


MISTAKES = {
    "milliseconds": {"time": CRITICAL["time"] * 1000},
    "no zone": {"time": "2026-03-02T12:50:00.250"},
    "no time": {"time": None},
    "a year ahead": {"time": NOW + 365 * 86_400},
    "a number for a release": {"release": 1.0},
    "another word for critical": {"severity": "fatal"},
    "a count in quotes": {"count": "1"},
    "an endless fault": {"fault": "f" * 2000},
    "another word for a failure": {"type": "error"},
}


@pytest.mark.parametrize("known_by", [{"id": "e1"}, {}, {"fault": None}])
@pytest.mark.parametrize("mistake", MISTAKES)
async def test_a_refused_failure_holds_until_it_is_sent_again_corrected(shop, mistake, known_by):
    good = CRITICAL | known_by
    status, answer = await shop.post(good | MISTAKES[mistake])
    assert (status, "nothing was stored" in answer) == (400, True)
    assert state(shop.of()) == ("unknown", 0, 1)
    assert "send them again corrected" in shop.of()["reason"]
    assert shop.of("search")["verdict"] == "ready"

    assert (await shop.post(good))[0] == 202
    assert state(shop.of()) == ("not_ready", 1, 0)
    await shop.post(triage(3001, shop.of()["top_faults"][0]["fault"], "fixed"))
    assert (shop.of()["verdict"], shop.of(release="0.9")["verdict"]) == ("ready", "ready")


@pytest.mark.parametrize("known_by", [{"id": "e1"}, {}])
async def test_the_corrected_copy_may_come_first_and_the_bad_one_twice(shop, known_by):
    good = CRITICAL | known_by
    await shop.post([good, triage(3001, good["fault"], "fixed")])
    for _ in range(2):
        await shop.post(good | MISTAKES["milliseconds"])
    assert state(shop.of()) == ("ready", 1, 0)


async def test_another_failure_of_the_same_fault_does_not_pass_for_the_refused_one(shop):
    await shop.post(
        [failure(10, CRITICAL["fault"], severity="critical"), triage(20, CRITICAL["fault"], "fixed")]
    )
    await shop.post(CRITICAL | MISTAKES["milliseconds"])
    await shop.post(failure(15, CRITICAL["fault"], severity="critical"))
    assert state(shop.of()) == ("unknown", 2, 1)


async def test_a_refused_failure_is_not_held_against_a_release_that_it_does_not_name(shop):
    await shop.post(CRITICAL | MISTAKES["no time"])
    assert shop.of(release="0.9")["verdict"] == "ready"
    await shop.post(triage(7000, CRITICAL["fault"], "invalid"))
    assert shop.of()["verdict"] == "ready"


@pytest.mark.parametrize("size", [30, MAX_STRAYS + 50])
async def test_the_good_failures_of_a_refused_batch_hold_until_it_is_sent_again(shop, size):
    batch = [failure(5990, "slow", severity="minor") for _ in range(size)]
    assert (await shop.post([*batch, exposure(0, 1, -5)]))[0] == 400
    assert state(shop.of())[:2] == ("unknown", 0)
    await shop.post([*batch, exposure(0, 1, 5), triage(5991, "slow", "fixed")])
    assert state(shop.of()) == ("ready", size, 0)


async def test_a_failure_with_no_product_holds_those_that_have_its_release(shop):
    await shop.post(CRITICAL | {"product": None, "release": "0.9"})
    assert [shop.of(*names)["verdict"] for names in [("shop", "0.9"), ("search",)]] == ["unknown", "ready"]


@pytest.mark.parametrize("known_by", [{"id": "e1"}, {}])
async def test_when_it_comes_again_with_its_product_the_others_are_cleared(shop, known_by):
    await shop.post(CRITICAL | known_by | {"product": None})
    assert [shop.of(product)["verdict"] for product in ("shop", "search")] == ["unknown", "unknown"]
    await shop.post(CRITICAL | known_by)
    assert [state(shop.of(product)) for product in ("shop", "search")] == [
        ("not_ready", 1, 0),
        ("ready", 0, 0),
    ]


async def test_a_request_over_the_limit_holds_until_its_parts_are_sent(shop):
    events = [exposure(0, 1, 1, id="u"), failure(5, "a", id="e", message="m" * 60_000)]
    lines = "\n".join(map(json.dumps, events)).encode() + b"\n" + b" " * MAX_BODY
    assert (await shop.post(lines))[0] == 413
    assert (shop.of()["verdict"], shop.of("search")["verdict"]) == ("unknown", "ready")
    assert "send it again" in shop.of()["reason"]
    await shop.post(events)
    assert state(shop.of()) == ("ready", 1, 0)


@pytest.mark.parametrize(
    ("path", "body", "headers", "feed"),
    [
        ("/api/v1/events", b"not gzip", {"Content_Encoding": "gzip"}, "events"),
        ("/api/v1/events", b"{type: failure, product: shop}", {}, "events"),
        ("/api/v1/feeds/alertmanger", p.notification(p.alert(app="shop")), {}, "events"),
        ("/api/v1/feeds/alertmanager", b'{"alerts": [{"labels": ', {}, "alertmanager"),
        ("/api/v1/feeds/sentry", b"\x00\x01", {"Content_Encoding": "gzip"}, "sentry"),
        ("/v1/traces", b"\xff\xff", {"Content_Type": "application/x-protobuf"}, "otlp-traces"),
    ],
)
async def test_a_request_that_cannot_be_read_holds_until_the_triage_that_the_reason_names(
    shop, path, body, headers, feed
):
    await shop.post(triage(0, f"unread:{feed}", "invalid"))
    assert (await shop.post(body, path, **headers))[0] in (400, 404)
    assert shop.of()["verdict"] == "unknown"
    assert f'triage "unread:{feed}" as fixed' in shop.of()["reason"]
    await shop.post(triage(7000, f"unread:{feed}", "fixed"))
    assert shop.of()["verdict"] == "ready"


async def test_a_batch_that_breaks_off_holds_the_feeds_other_products_too(shop):
    await shop.post(heartbeat(6000, "otlp-traces", product="search"))
    spans = (p.span(number, name=f"GET /{number**9}") for number in range(1, 3000))
    body = gzip.compress(json.dumps(p.traces(*spans, resource={"service.name": "shop"})).encode())
    assert (await shop.post(body[:-1000], "/v1/traces", Content_Encoding="gzip"))[0] == 400
    assert [shop.of(product)["verdict"] for product in ("shop", "search")] == ["unknown", "unknown"]


@pytest.mark.parametrize("body", [b"", b"hello", b"{}", b"[1]", exposure(0, 1, -1), {"type": "heartbeat"}])
async def test_what_cannot_have_been_a_failure_leaves_no_doubt(shop, body):
    assert (await shop.post(body))[0] == 400
    assert shop.of()["verdict"] == "ready"


async def test_a_request_with_no_valid_token_changes_no_verdict(tmp_path):
    async with served(tmp_path, NOW, write_token="token") as monitor:
        await monitor.post(QUIET, Authorization="Bearer token")
        for path in ("/api/v1/events", "/api/v1/feeds/sentry", "/api/v1/feeds/other", "/v1/logs"):
            for headers in ({}, {"Authorization": "Bearer old"}, {"Content_Encoding": "gzip"}):
                assert (await monitor.post(CRITICAL | MISTAKES["no time"], path, **headers))[0] == 401
        assert state(monitor.of()) == ("ready", 0, 0)


async def test_doubts_outlast_a_restart_and_an_export_and_can_still_end(tmp_path):
    async with served(tmp_path, NOW) as monitor:
        await monitor.post(QUIET)
        await monitor.post(CRITICAL | MISTAKES["milliseconds"])
        await monitor.post(b"\x00", Content_Encoding="gzip")
    async with served(tmp_path, NOW) as monitor:
        assert state(monitor.of()) == ("unknown", 0, 2)
        restored = Live(2 * exported(monitor.site), NOW)
    assert state(restored.of()) == ("unknown", 0, 2)
    restored.send(
        [CRITICAL, triage(3001, CRITICAL["fault"], "fixed"), triage(7000, "unread:events", "fixed")]
    )
    assert state(restored.of()) == ("ready", 1, 0)


def as_lines(events):
    return "\n".join(map(json.dumps, events)).encode()


def cloudevents(events):
    return [
        {"specversion": "1.0", "type": "failure", "id": str(n), "data": one} for n, one in enumerate(events)
    ]


def each(**changes):
    return lambda events, rng: (as_lines(one | changes for one in events), {})


def cut_off(events, rng):
    body = json.dumps(events, indent=rng.choice([None, 2])).encode()
    return body[: rng.randrange(2, len(body))], {}


def damaged(events, rng):
    body = as_lines(events)
    at = rng.choice([at for at, byte in enumerate(body) if byte in b'{}":,'])
    return body[:at] + body[at + 1 :], {}


MISHAPS = [
    each(product="Shop "),
    each(product="\uff53hop."),
    each(product=None),
    each(product=["shop"]),
    each(release="v1.0"),
    each(release=None),
    each(release=1.0),
    each(stage="prod"),
    each(time="yesterday"),
    each(type="crash"),
    each(type=None),
    each(start=NOW),
    each(message=["a"]),
    each(product="SHOP", time=None),
    lambda events, rng: (as_lines(one | {"time": one["time"] * 1000} for one in events), {}),
    lambda events, rng: (as_lines(one | {"count": str(one["count"])} for one in events), {}),
    lambda events, rng: (as_lines([*events, exposure(0, 1, -1)]), {}),
    lambda events, rng: (as_lines(cloudevents(one | {"time": "soon"} for one in events)), {}),
    lambda events, rng: (as_lines(cloudevents(one | {"release": None} for one in events)), {}),
    lambda events, rng: (
        as_lines({"specversion": "1.0", "type": "x", "data": [one["fault"]]} for one in events),
        {},
    ),
    lambda events, rng: (
        gzip.compress(as_lines(events))[: -rng.randrange(9, 40)],
        {"Content_Encoding": "gzip"},
    ),
    lambda events, rng: (gzip.compress(as_lines(events)), {}),
    lambda events, rng: (as_lines(events), {"Content_Encoding": "compress"}),
    lambda events, rng: (repr(events).encode(), {}),
    cut_off,
    damaged,
]
CRITERIA = [{"mtbf": 100}, {"mtbf": None, "max_failure_rate": 0.01}]


def some_failures(rng):
    """From harmless to plainly bad, in each of the ways in which failures can hold a release."""
    low, high = sorted(rng.uniform(0, 6000) for _ in range(2))
    size, faults, severity = rng.choice(
        [
            (1, 1, "critical"),
            (1, 1, "minor"),
            (rng.randrange(5, 90), 1000, "major"),
            (rng.randrange(5, 90), 2, "major"),
        ]
    )
    return [
        failure(
            round(rng.uniform(rng.choice([low, 5900]), max(high, 5999)), 3),
            f"f{rng.randrange(faults)}",
            severity=severity,
            count=rng.choice([1, 1, 4]),
            id=rng.choice([None, f"e{n}"]),
        )
        for n in range(size)
    ]


@pytest.mark.parametrize("seed", range(3 * len(MISHAPS)))
async def test_whatever_befalls_failures_it_is_not_ready_unless_it_would_be_with_them_counted(tmp_path, seed):
    rng = random.Random(seed)
    policy, failures = rng.choice(CRITERIA), some_failures(rng)
    body, headers = MISHAPS[seed % len(MISHAPS)](failures, rng)
    async with served(tmp_path, NOW, **policy) as monitor:
        await monitor.post(QUIET)
        assert monitor.of()["verdict"] == "ready"
        await monitor.post(body, **headers)
        assert (
            monitor.of()["verdict"] != "ready" or Live([*QUIET, *failures], NOW, **policy).verdict == "ready"
        )


def padded(*events):
    return as_lines(events) + b"\n" + b" " * MAX_BODY + b"\n"


async def test_a_request_over_the_limit_holds_a_product_that_only_its_end_names(shop):
    await shop.post(steady(100, 100, product="caf\xe9"))
    first, last = exposure(0, 1, 1, id="u"), failure(5, "a", product="caf\xe9")
    assert (await shop.post(padded(first) + as_lines([last])))[0] == 413
    verdicts = [shop.of(product)["verdict"] for product in ("shop", "caf\xe9", "search")]
    assert verdicts == ["unknown", "unknown", "ready"]
    await shop.post(first)
    assert (shop.of()["verdict"], shop.of("caf\xe9")["verdict"]) == ("ready", "unknown")
    await shop.post(last)
    assert state(shop.of("caf\xe9")) == ("ready", 1, 0)


async def test_a_request_whose_end_cannot_be_searched_holds_every_product_in_use(shop):
    body = gzip.compress(padded(exposure(0, 1, 1)) + as_lines([CRITICAL | {"product": "search"}]), 1)
    assert (await shop.post(body, Content_Encoding="gzip"))[0] == 413
    assert [shop.of(product)["verdict"] for product in ("shop", "search")] == ["unknown", "unknown"]


async def test_a_product_after_too_many_bad_events_is_held(shop, monkeypatch):
    monkeypatch.setattr(native, "MAX_REJECTED", 3)
    await shop.post(as_lines([QUIET[0], *[exposure(0, 1, -1)] * 5, CRITICAL | {"product": "search"}]))
    assert shop.of("search")["verdict"] == "unknown"


async def test_a_table_that_only_renames_some_products_does_not_clear_the_feeds_others(tmp_path):
    async with served(tmp_path, NOW, {"sentry": {"products": {"shop-api": "shop"}}}) as monitor:
        for product in ("shop", "search"):
            await monitor.post([*steady(100, 100, product=product), heartbeat(0, "sentry", product=product)])
        await monitor.post(b'{"action": "created", "data": {"err', "/api/v1/feeds/sentry")
        assert [monitor.of(product)["verdict"] for product in ("shop", "search")] == ["unknown", "unknown"]


REOPENING, CHANGE = triage(6000, "slow", "open"), event("change", 6000, lines=10)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (REOPENING, REOPENING | {"time": NOW * 1000}),
        (REOPENING, REOPENING | {"status": "reopened"}),
        (REOPENING, [REOPENING, exposure(0, 1, -1)]),
        (REOPENING, as_lines([REOPENING])[:-5]),
        (triage(6000, "slow", severity="critical"), triage(6000, "slow", severity="blocker")),
        (CHANGE, CHANGE | {"lines": "10"}),
        (CHANGE, [CHANGE, exposure(0, 1, -1)]),
        (event("alert", 6000, fault="slow", severity="minor"), event("alert", 1e12, fault="slow")),
    ],
)
async def test_a_refused_triage_change_or_alert_holds_its_release_until_it_is_sent_again(shop, good, bad):
    assert (await shop.post(bad))[0] == 400
    await shop.post([triage(6000, "other", "open"), event("change", 6000, lines=1, release="0.9"), QUIET[0]])
    assert (shop.of()["verdict"], shop.of(release="0.9")["verdict"]) == ("unknown", "ready")
    assert f'send it again, or triage "unread:{good["type"]}" as fixed' in shop.of()["reason"]
    await shop.post(good | {"time": NOW - 100})
    assert shop.of()["verdict"] == "ready"


@pytest.mark.parametrize("decision", [{"status": "fixed"}, {"status": "accepted"}, {"severity": "minor"}])
async def test_a_refused_triage_that_only_eases_leaves_no_doubt(shop, decision):
    assert (await shop.post(triage(1e12, "slow", **decision)))[0] == 400
    assert shop.of()["verdict"] == "ready"
