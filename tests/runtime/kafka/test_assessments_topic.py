"""The changelog of the Faust table of assessments, as another stream processor reads it."""

import json

import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from tests.runtime.kafka.workers import PARTITIONS, Group, comes_to
from tests.support.events import event, failure, steady
from tests.support.kafka import Broker
from tests.support.monitor import eventually
from tests.support.prometheus import scrape

KEY = ("shop", "1.0", "default")


def compacted(group):
    """The last value of each key."""
    values = {tuple(json.loads(one.key)): one.value for one in group.broker.consume(group.assessments)}
    return {key: json.loads(value) for key, value in values.items() if value is not None}


def published(group, **wanted):
    def find():
        value = compacted(group).get(KEY, {})
        return wanted.items() <= value.items() and value

    return eventually(find, 120, f"a record with {wanted}")


def test_it_follows_the_api_outlives_a_late_write_and_ends_with_a_tombstone(group):
    worker = group.worker().start()
    worker.send([*steady(10, 100), failure(1, "a")])
    ready = published(group, verdict="ready", estimates_current=True)
    [answered] = worker.releases()
    assert {name: ready[name] for name in ready.keys() - {"revision", "assessed_at", "cache"}} == answered

    worker.send([failure(2, "b", severity="critical")])
    withdrawn = published(group, verdict="not_ready", advice="stop", estimates_current=True)
    assert withdrawn["revision"] > ready["revision"]
    assert withdrawn["assessed_at"] > ready["assessed_at"]

    record = next(one for one in group.broker.consume(group.assessments) if one.value)
    group.broker.produce(group.assessments, [ready], partition=record.partition, key=record.key)
    published(group, verdict="not_ready")

    # A late "ready" that is the last word at a restart is not served either. The fits come from the table.
    assert worker.stop() == 0
    group.broker.produce(
        group.assessments,
        [withdrawn | {"verdict": "ready", "cache": ready["cache"]}],
        partition=record.partition,
        key=record.key,
    )
    worker.policy += "\n[metrics]\nretire_after = 15"
    worker.start()
    assert "ready" not in [one["verdict"] for one in worker.releases()]
    eventually(lambda: compacted(group) == {}, 120, "the tombstone of an idle release")
    assert scrape(worker).value("relmon_releases_unloaded") == 1
    eventually(lambda: worker.releases()[0]["verdict"] == "not_ready")
    assert worker.stop() == 0
    worker.start().send([event("release", 5, note="back")])
    published(group, verdict="not_ready", note="back", faults=2)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A broker on which a topic with ACLs allows only what they say."""
    broker = Broker(tmp_path_factory.mktemp("acls"))
    with (broker.folder / "server.properties").open("a") as properties:
        properties.write("authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\n")
        properties.write("allow.everyone.if.no.acl.found=true\n")
    with broker:
        yield broker


def allow(broker, topic, user, operation):
    operations = {"all": 2, "read": 3}
    topic_resource, literal, allowed = 2, 3, 3
    request = CreateAclsRequest(
        topic_resource, topic, literal, f"User:{user}", "*", operations[operation], allowed
    )
    answer = broker.admin(lambda client: client._send_request(request))
    assert answer.creation_responses[0][0] == 0, answer


def test_a_worker_whose_acls_do_not_allow_the_topic_says_so_and_goes_on(guarded, tmp_path):
    with Group(guarded, tmp_path) as unseen, Group(guarded, tmp_path) as read_only:
        allow(guarded, unseen.assessments, "someone-else", "all")
        guarded.create_topic(read_only.assessments, PARTITIONS, {"cleanup.policy": "compact"})
        allow(guarded, read_only.assessments, "ANONYMOUS", "read")
        for group in (unseen, read_only):
            group.produce(events := steady(10, 100))
            comes_to(worker := group.worker().start(), events)
            assert worker.get("/healthz").status == 200
            # With its results current in the checkpoint, nothing will change after the restart.
            eventually(lambda worker=worker: worker.releases()[0]["estimates_current"])
            assert worker.stop() == 0
            assert f"going on without the topic {group.assessments}" in worker.log
        allow(guarded, read_only.assessments, "ANONYMOUS", "all")
        worker.start()
        published(read_only, verdict="ready")
