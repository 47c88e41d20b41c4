import json
import random

import pytest

from monitor.reliability.datasets import NTDS
from tests.runtime.kafka.workers import Group, comes_to, release
from tests.support.events import event, failure, history_events, steady, triage
from tests.support.monitor import eventually, relmon
from tests.support.prometheus import Prometheus, scrape
from tests.support.shared import read_history, shared_data


@pytest.fixture(scope="module")
def pair(broker, tmp_path_factory):
    """Two workers of one group, whose sessions outlast any stall of a busy machine."""
    with Group(broker, tmp_path_factory.mktemp("pair"), env={"RELMON_KAFKA_SESSION_TIMEOUT": "30"}) as group:
        for worker in [group.worker().start(wait=False) for _ in range(2)]:
            eventually(
                lambda one=worker: "holding 2 of 4" in one.log and one.get("/readyz").status == 200, 180
            )
        yield group


@pytest.fixture(scope="module")
def prometheus(pair):
    with Prometheus(pair.folder / "prometheus", *pair.workers) as running:
        yield running


def through_kafka(pair, prometheus, history, product):
    """Checks Prometheus against `analyze` of the clean file, and returns what that gave."""
    events = history_events(history, product=product)
    clean = pair.folder / f"{product}.jsonl"
    clean.write_text("\n".join(map(json.dumps, events)))
    pair.produce(random.Random(1).sample(events * 2, 2 * len(events)))
    [analyzed] = json.loads(relmon("analyze", clean, "--mtbf", 10, "--json").stdout)["releases"]
    wanted = {
        "relmon_release_ready": float(analyzed["verdict"] == "ready"),
        "relmon_release_faults": analyzed["faults"],
        "relmon_release_failures": analyzed["failures"],
        "relmon_release_exposure": analyzed["exposure"],
        "relmon_release_mtbf": analyzed["mtbf"]["value"],
    }
    wanted = {f'{name}{{product="{product}"}}': value for name, value in wanted.items()}
    wanted[f'relmon_release_verdict{{product="{product}",verdict="{analyzed["verdict"]}"}}'] = 1
    for name in ("exponential", "gamma", "weibull"):
        wanted[f'relmon_model_loglik{{product="{product}",model="{name}"}}'] = analyzed["models"][name][
            "loglik"
        ]
    for query, value in wanted.items():
        eventually(lambda q=query, v=value: prometheus.values(q) == [pytest.approx(v, rel=1e-5)], 120, query)
    return analyzed


def test_prometheus_holds_what_analyze_gives_for_ntds_sent_unkeyed_shuffled_and_twice(pair, prometheus):
    analyzed = through_kafka(pair, prometheus, NTDS, "ntds")
    assert (analyzed["faults"], analyzed["exposure"]) == (34, 849)


def test_prometheus_holds_the_published_fit_of_sys1(pair, prometheus):
    analyzed = through_kafka(pair, prometheus, read_history(shared_data("times/sys1.csv")), "sys1")
    fit = analyzed["models"]["exponential"]
    assert analyzed["faults"] == 136
    assert fit["loglik"] == pytest.approx(-975.3637, abs=1e-3)
    total = 'relmon_model_total_faults{product="sys1",model="exponential"}'
    eventually(lambda: prometheus.values(total) == [pytest.approx(141.93, abs=0.01)], what=total)


def test_any_worker_takes_and_answers_for_every_release_and_one_exports_it(pair):
    products = [f"app-{n}" for n in range(12)]
    events = [
        event
        for product in products
        for event in [*steady(5, 100, product=product, release="7"), failure(9, product=product, release="7")]
    ]
    pair.workers[0].send(events)
    for worker in pair.workers:
        comes_to(worker, events, release="7")
        assert [len(worker.releases(product=product)) for product in products] == [1] * len(products)

    def exported(worker):
        return [one.labels["product"] for one in scrape(worker).find("relmon_release_ready", release="7")]

    first, second = pair.workers
    eventually(
        lambda: sorted(exported(first) + exported(second)) == sorted(products), what="one exporter each"
    )
    assert 0 < len(exported(first)) < len(products)


def test_send_writes_a_file_to_a_topic_once_however_often_it_is_run(pair):
    events = [
        *steady(3, 50, release="sent"),
        *(failure(n, message="x" * 60_000, release="sent") for n in range(30)),
    ]
    path = pair.folder / "sent.jsonl"
    path.write_text("\n".join(map(json.dumps, events)))
    for _ in range(2):
        done = relmon("send", path, "--to", f"kafka://{pair.broker.address}/{pair.topic}")
        assert done.returncode == 0, done.stderr
    sent = [record for record in pair.broker.consume(pair.topic) if record.key == b"shop"]
    assert len({record.partition for record in sent}) == 1
    assert sum(record.value.count(b"\n") for record in sent) == 2 * len(events)
    pair.produce([last := failure(99, release="sent")], key=b"shop")
    comes_to(pair.workers[1], [*events, last], release="sent")


def test_doubts_reach_a_product_on_another_worker(pair):
    first, second = pair.workers
    names = ["till", *(f"Till{' ' * spaces}" for spaces in range(12))]
    first.send(
        [one for name in names[1:] for one in steady(1, 0, product=name)] + steady(100, 100, product="till")
    )
    release(first, "ready", product="till")

    def own(worker):
        return worker.get("/api/v1/products").json()["content"]

    elsewhere = second if "till" in own(first) else first
    misspelt = eventually(lambda: next((name for name in own(elsewhere) if name in names), None))
    pair.produce([failure(5, "a", product=misspelt, severity="critical")])
    release(first, "unknown", "under the product", product="till")
    first.send([event("release", 9, product=misspelt, state="retired")])
    release(first, "ready", product="till")

    assert elsewhere.post(failure(5, "b", product=None, severity="critical")).status == 400
    release(first, "unknown", "rejected", product="till")
    elsewhere.send(
        [failure(5, "b", product="till", severity="critical"), triage(6, "b", "fixed", product="till")]
    )
    release(first, "ready", product="till")
