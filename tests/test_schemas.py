import json
import tomllib

import jsonschema
import pytest

from monitor.assessment import assess
from monitor.assessment.backtest.replay import backtest
from monitor.demo import POLICY
from monitor.policy import Config
from monitor.server import ingest, webhooks
from monitor.server.app import build_app
from schemas.generate import generated
from tests.support.events import exposure, failure
from tests.support.judge import Live, valid
from tests.support.monitor import ROOT
from tests.support.streams import mixed_stream


def schema(name):
    return jsonschema.Draft202012Validator(json.loads((ROOT / "schemas" / f"{name}.json").read_text()))


def test_the_schemas_are_current():
    committed = {
        path.name: path.read_text()
        for path in (ROOT / "schemas").iterdir()
        if path.suffix in (".json", ".avsc")
    }
    assert committed == generated(), "run make generate"


def test_events_and_a_policy_fit_their_schemas():
    for event in mixed_stream(0, 100):
        schema("event").validate(event)
        schema(event["type"]).validate(event)
    schema("policy").validate(tomllib.loads(POLICY.read_text()))


@pytest.mark.parametrize(
    "event", [failure(0, release=4.2), failure(0, type=None), exposure(0, 1, -1), failure(0, time=1e12)]
)
def test_a_bad_event_does_not(event):
    assert not schema("event").is_valid(event)


def test_answers_fit_their_schemas():
    events, config = mixed_stream(1), Config({"mtbf": 700})
    for assessment in assess(valid(events), config) + Live([*events, failure(0, release="bare")]).all():
        schema("assessment").validate(assessment)
        assert assessment.keys() == schema("assessment").schema["properties"].keys()
    for replay in backtest(valid(events), config):
        schema("backtest").validate(replay)


def test_the_openapi_document_has_every_route():
    app = build_app(None, 1)
    app.add_routes([*ingest.routes, *webhooks.routes])
    served = {
        (route.resource.canonical, route.method.lower())
        for route in app.router.routes()
        if route.method != "HEAD"
    }
    paths = json.loads(generated()["openapi.json"])["paths"]
    assert {(path, method) for path in paths for method in paths[path]} == served - {
        ("/static/{name}", "get")
    }
