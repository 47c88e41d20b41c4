"""Every query of the committed dashboards, against a real Prometheus that scrapes the demo."""

import json
import math
import re
import time
from itertools import pairwise

import pytest

from monitor.demo import POLICY
from tests.support.events import failure, steady, triage
from tests.support.monitor import ROOT, Monitor, eventually, relmon
from tests.support.prometheus import Prometheus

FILES = {path.name: path.read_text() for path in sorted((ROOT / "grafana" / "dashboards").iterdir())}
BOARDS = {name.removesuffix(".json"): json.loads(text) for name, text in FILES.items()}
PANELS = {
    (name, panel["title"]): panel
    for name, board in BOARDS.items()
    for panel in board["panels"]
    if panel["type"] != "row"
}
ALL = {"product": ".*", "stage": ".*", "job": ".*", "newest": "0", "__rate_interval": "5m", "__range": "1h"}
ALL |= {"__interval": "1s"}


def simulated(product, release):
    return {"product": f"simulated-{product}", "release": release, "stage": "default"}


def canary(release):
    return {"product": "canary-storefront", "release": release, "stage": "canary"}


def triage_between_scrapes(monitor, prometheus):
    """A triage is marked only if the scrapes before and after it worked, so it is repeated until they do."""
    names, open_faults = (
        simulated("triaged", "1.0"),
        'relmon_release_open_faults{product="simulated-triaged"}',
    )
    monitor.send([*steady(60, 100, **names), failure(5, "boom", **names)])
    for at in range(10, 50, 2):
        began = time.time()
        monitor.send([triage(at, "boom", "open", **names)])
        eventually(lambda: prometheus.values(open_faults) == [1])
        monitor.send([triage(at + 1, "boom", "accepted", **names)])
        eventually(lambda: prometheus.values(open_faults) == [0])
        if prometheus.values(f"min_over_time(up[{math.ceil(time.time() - began) + 1}s])") == [1]:
            return


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    monitor = Monitor(folder / "monitor", policy=POLICY.read_text())
    with Prometheus(folder, monitor) as running, monitor:
        # Rates need a scrape from before the events.
        eventually(lambda: running.query("relmon_build_info"))
        triage_between_scrapes(monitor, running)
        assert relmon("demo", "--to", monitor.url, "--seconds", 0).returncode == 0
        # Nearly there, so that even the late end of its forecast has a date.
        nearly = simulated("nearly", "1.0")
        monitor.send([*steady(150, 5000, **nearly), *(failure(1 + 3 * n * n, **nearly) for n in range(30))])
        # Too young to be judged, so that there is a wait to show.
        young = canary("3.3.0") | {"start": time.time() - 240, "time": time.time() - 180}
        monitor.send([young | {"type": "exposure", "amount": 3000}])
        count = len(monitor.releases(view="summary"))
        done = f"sum(relmon_release_estimates_current) == {count}"
        done += " and on () relmon_checkpoint_timestamp_seconds > 0"
        [scraped] = eventually(
            lambda: running.values(f"timestamp(relmon_build_info) and on () ({done})"), 180
        )
        running.at = scraped + 0.002
        yield running


def filled(query, **chosen):
    return re.sub(r"\$(\w+)", lambda found: (ALL | chosen)[found[1]], query)


def answer(prometheus, target, **chosen):
    """The labels and the last value of each series."""
    query = filled(target["expr"], **chosen)
    if target["instant"]:
        return prometheus.query(query)
    found = prometheus.api("query_range", query=query, start=prometheus.at - 60, end=prometheus.at, step=1)
    return [(one["metric"], float(one["values"][-1][1])) for one in found["result"]]


def shown(prometheus, board, title, **chosen):
    """What a panel of one figure says."""
    panel = PANELS[board, title]
    [(_, value)] = answer(prometheus, panel["targets"][0], **chosen)
    words = [one["options"].get(f"{value:g}") for one in panel["fieldConfig"]["defaults"]["mappings"]]
    return words[0]["text"] if any(words) else value


def options(prometheus, variable, **chosen):
    query = filled(variable["query"], **chosen)
    if found := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
        return prometheus.api(f"label/{found[2]}/values", **{"match[]": found[1]})
    rows = prometheus.query(re.fullmatch(r"query_result\((.*)\)", query)[1])
    texts = (", ".join(f'{name}="{value}"' for name, value in labels.items()) for labels, _ in rows)
    return [re.search(variable["regex"].strip("/"), text)[1] for text in texts]


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_committed_dashboards_are_what_the_code_makes():
    from grafana import render

    same = render() == FILES
    assert same, "run python -m grafana"


@pytest.mark.parametrize("key", PANELS, ids=": ".join)
def test_a_panel_explains_itself_and_every_query_gets_data(prometheus, key):
    panel = PANELS[key]
    assert panel["description"]
    assert panel["fieldConfig"]["defaults"]["unit"]
    assert panel["datasource"]["uid"] == "${datasource}"
    assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24
    releases = [labels for labels, _ in prometheus.query("relmon_release_ready")]
    for target in panel["targets"]:
        found = [
            one
            for chosen in (releases if key[0] == "release" else [{}])
            for one in answer(prometheus, target, **chosen)
        ]
        assert any(math.isfinite(value) for _, value in found), target["expr"]
        for labels, _ in found:
            assert set(re.findall(r"\{\{(\w+)}}", target["legendFormat"])) <= set(labels)
            assert key[0] == "health" or "instance" not in labels
            if panel["type"] == "table":
                columns = panel["transformations"][-1]["options"]["renameByName"]
                assert set(labels) == {name for name in columns if not name.startswith("Value")}


@pytest.mark.parametrize("board", BOARDS)
def test_every_variable_has_options(prometheus, board):
    chosen = {}
    for variable in BOARDS[board]["templating"]["list"]:
        if variable["type"] == "query":
            chosen[variable["name"]] = options(prometheus, variable, **chosen)[0]
    assert chosen


def test_the_dashboards_can_follow_the_newest_release(prometheus):
    variable, line = BOARDS["release"]["templating"]["list"][-1], simulated("checkout", "")
    assert options(prometheus, variable, **line)[0] == "4.3.0"
    assert options(prometheus, variable, **line, newest="1") == ["4.3.0"]
    for target in PANELS["fleet", "Releases"]["targets"]:
        assert {labels["release"] for labels, _ in answer(prometheus, target, **line, newest="1")} <= {
            "4.3.0"
        }


@pytest.mark.parametrize(
    ("chosen", "verdict", "cause"),
    [
        (canary("3.1.0"), "Ready", "Nothing"),
        (canary("3.2.0"), "Not ready", "The baseline"),
        (simulated("checkout", "4.2.0"), "Ready", "Nothing"),
        (simulated("checkout", "4.3.0"), "Not ready", "MTBF not yet shown"),
        (simulated("search", "2.0.0"), "Not ready", "Known faults repeat"),
        (simulated("payments", "1.8.0"), "Not ready", "A blocking fault"),
        (simulated("mobile", "7.0.0"), "Unknown", "Doubt about the input"),
    ],
)
def test_a_release_leads_with_its_verdict_and_what_holds_it(prometheus, chosen, verdict, cause):
    assert shown(prometheus, "release", "Verdict", **chosen) == verdict
    assert shown(prometheus, "release", "Held by", **chosen) == cause


def test_the_fleets_tallies_are_the_verdicts(prometheus):
    for title, verdict in (("Ready", "ready"), ("Not ready", "not_ready"), ("Unknown", "unknown")):
        count = len(prometheus.query(f'relmon_release_verdict{{verdict="{verdict}"}} == 1'))
        assert shown(prometheus, "fleet", title) == count > 0


@pytest.mark.parametrize(
    ("release", "advice", "outcome"),
    [("3.1.0", "Ship", "No worse"), ("3.2.0", "Stop", "Worse"), ("3.3.0", "Wait", "Not yet known")],
)
def test_a_canary_shows_its_advice_and_how_it_compares(prometheus, release, advice, outcome):
    assert shown(prometheus, "release", "Advice", **canary(release)) == advice
    assert shown(prometheus, "release", "Comparison", **canary(release)) == outcome


@pytest.mark.parametrize(
    ("name", "chosen"),
    [
        ("Stop", canary("3.2.0")),
        ("Wait", canary("3.3.0")),
        ("Ship", canary("3.1.0")),
        ("Unknown", simulated("mobile", "7.0.0")),
        ("Shipped", simulated("checkout", "4.1.0")),
        ("Triage", simulated("triaged", "1.0")),
    ],
)
def test_an_annotation_marks_a_change_and_not_the_time_after_it(prometheus, name, chosen):
    [annotation] = [one for one in BOARDS["release"]["annotations"]["list"] if one["name"] == name]
    query = filled(annotation["expr"], **chosen)
    [marks] = prometheus.api(
        "query_range", query=query, start=prometheus.at - 600, end=prometheus.at, step=1
    )["result"]
    times = [at for at, _ in marks["values"]]
    assert all(later - earlier > 1.5 for earlier, later in pairwise(times))
