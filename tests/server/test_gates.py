import re
from types import SimpleNamespace

import pytest
import yaml
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.events import validate
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.server.app import build_app
from monitor.server.site import Access, Site
from tests.support.events import T0, failure, steady
from tests.support.monitor import ROOT

GATE, FLAGGER = "/api/v1/gate", "/api/v1/gate/flagger"
READER = {"Authorization": "Bearer read-me"}
ODD = 'a+b/"c"&release=1.0\n'


@pytest.fixture
def site():
    fleet = Fleet(Config({"mtbf": 100}))
    fleet.adopt(0, {})
    events = [
        *steady(60, 100),
        *steady(60, 100, release=ODD),
        *steady(1, 1, stage="canary"),
        *steady(60, 100, product="checkout", release="broken", stage="canary"),
        failure(10, "boom", product="checkout", release="broken", stage="canary", severity="critical"),
        *steady(60, 100, product="checkout", release="4.2.0", stage="canary"),
    ]
    fleet.fold(0, [validate(one, T0 + 9999) for one in events], T0)
    return Site(
        fleet, SimpleNamespace(owner=lambda product: None), None, Health(), Access("write-me", "read-me")
    )


@pytest.fixture
async def client(site):
    async with Client(Server(build_app(site, 2**20))) as running:
        yield running


def hook(**metadata):
    return {
        "name": "shop",
        "namespace": "live",
        "phase": "Progressing",
        "checksum": "85d5",
        "metadata": metadata,
    }


async def both(client, **names):
    """The verdict, on which the two gates must agree."""
    argo = await client.get(GATE, params=names, headers=READER)
    flagger = await client.post(FLAGGER, json=hook(token="read-me", **names))
    found = await argo.json()
    assert argo.status == 200
    assert names.items() <= found.items()
    assert (found["ready"], flagger.status) == ((True, 200) if found["verdict"] == "ready" else (False, 412))
    assert await flagger.text() == f"{found['verdict']}: {found['reason']}"
    rollback = await client.post(f"{FLAGGER}/rollback", json=hook(token="read-me", **names))
    assert rollback.status == (200 if found["advice"] == "stop" else 412)
    assert (found["advice"] == "ship") == found["ready"]
    return found["verdict"]


@pytest.mark.parametrize(
    ("names", "verdict"),
    [
        ({"release": "1.0"}, "ready"),
        ({"release": ODD}, "ready"),
        ({"release": "1.0", "stage": "canary"}, "not_ready"),
        ({"release": "1.0", "stage": "live"}, "unknown"),
        ({"release": "1.00"}, "unknown"),
        ({"release": "*"}, "unknown"),
    ],
)
async def test_only_the_named_release_being_ready_passes(client, names, verdict):
    assert await both(client, product="shop", **names) == verdict


async def test_a_worker_in_doubt_passes_nothing(client, site):
    site.fleet.watermark(0).block("it is catching up")
    assert await both(client, product="shop", release="1.0") == "unknown"


async def test_a_rebalance_is_a_reason_to_wait_and_no_error(client, site):
    def owner(product):
        raise Unavailable("the workers are sharing out the releases")

    site.runtime.owner = owner
    assert await both(client, product="shop", release="1.0") == "unknown"


@pytest.mark.parametrize(
    ("names", "hint"),
    [
        ({}, "give product and release"),
        ({"product": "shop"}, "give release"),
        ({"product": "shop", "release": "1.0", "stage": ""}, "give stage once"),
        ({"product": "shop", "release": "1.0", "stge": "canary"}, "'stge' is not known"),
    ],
)
async def test_names_that_are_missing_or_misspelt_are_refused(client, names, hint):
    for reply in (
        await client.get(GATE, params=names, headers=READER),
        await client.post(FLAGGER, json=hook(**names), headers=READER),
    ):
        assert reply.status == 400
        assert hint in (await reply.json())["error"]


async def test_a_name_given_twice_is_refused(client):
    assert (await client.get(f"{GATE}?product=shop&release=2.0&release=1.0", headers=READER)).status == 400


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"\xff", 400),
        (b"[]", 400),
        (b'{"metadata": null}', 400),
        (b'{"metadata": {"product": "shop", "release": 1.0}}', 400),
        pytest.param(b" " * 100_000, 413, id="huge"),
    ],
)
async def test_a_bad_webhook_is_refused(client, body, status):
    assert (await client.post(FLAGGER, data=body, headers=READER)).status == status


@pytest.mark.parametrize("token", [{}, {"token": ""}, {"token": "réad-me"}, {"token": "write-me"}])
async def test_the_gates_need_the_read_token(client, token):
    names = {"product": "shop", "release": "1.0"}
    assert (await client.get(GATE, params=names)).status == 401
    assert (await client.post(FLAGGER, json=hook(**names, **token))).status == 401
    assert (await client.post(f"{FLAGGER}/rollback", json=hook(**names, **token))).status == 401


EXAMPLES = [("4.2.0", True, False), ("broken", False, True), ("unseen", False, False)]


def example(name, release):
    text = (ROOT / "deploy" / "gates" / name).read_text()
    text = text.replace("4.2.0", release).replace("${RELMON_READ_TOKEN}", "read-me")
    return list(yaml.safe_load_all(text))


async def argo_condition_holds(client, documents, analysis, condition):
    """Takes one measurement as Argo Rollouts would, for an analysis of the example's Rollout."""
    *templates, rollout = documents
    values = {"token": "read-me"}
    for argument in analysis["args"]:
        value = argument.get("value", rollout)
        for step in argument["valueFrom"]["fieldRef"]["fieldPath"].split(".") if value is rollout else ():
            value = value[step]
        values[argument["name"]] = value

    def filled(text):
        return re.sub(r"\{\{args\.(\w+)}}", lambda found: values[found[1]], text)

    [template] = [
        one for one in templates if one["metadata"]["name"] == analysis["templates"][0]["templateName"]
    ]
    [metric] = template["spec"]["metrics"]
    web = metric["provider"]["web"]
    headers = {header["key"]: filled(header["value"]) for header in web["headers"]}
    reply = await client.get(filled(web["url"]).partition(":9480")[2], headers=headers)
    field, expected = re.fullmatch(r"result\.(\w+) == (.*)", metric[condition]).groups()
    return (await reply.json())[field] == yaml.safe_load(expected)


@pytest.mark.parametrize(("release", "advances", "aborts"), EXAMPLES)
async def test_the_example_for_argo_rollouts_advances_waits_or_aborts(client, release, advances, aborts):
    documents = example("argo-rollouts.yaml", release)
    canary = documents[-1]["spec"]["strategy"]["canary"]
    step, background = canary["steps"][1]["analysis"], canary["analysis"]
    assert await argo_condition_holds(client, documents, step, "successCondition") == advances
    assert await argo_condition_holds(client, documents, background, "failureCondition") == aborts


@pytest.mark.parametrize(("release", "advances", "aborts"), EXAMPLES)
async def test_the_example_for_flagger_advances_waits_or_rolls_back(client, release, advances, aborts):
    [canary], passed = example("flagger.yaml", release), {}
    for webhook in canary["spec"]["analysis"]["webhooks"]:
        reply = await client.post(webhook["url"].partition(":9480")[2], json=hook(**webhook["metadata"]))
        passed[webhook["type"]] = reply.status <= 202
    assert passed == {"rollout": advances, "rollback": aborts}
