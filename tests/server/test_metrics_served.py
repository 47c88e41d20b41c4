from tests.support.events import failure, steady
from tests.support.monitor import Monitor, eventually, request
from tests.support.prometheus import promtool, scrape

HOSTILE = 'a"} 1\nrelmon_release_ready{release="\\n\\'
READER = {"Authorization": "Bearer read-me"}


def test_a_running_monitor_serves_metrics_that_promtool_accepts(tmp_path):
    with Monitor(tmp_path, "--mtbf", 100, env={"RELMON_READ_TOKEN": "read-me"}) as monitor:
        assert monitor.get("/metrics").status == 401
        assert request(f"{monitor.url}/metrics", headers=READER, method="HEAD").status == 200
        empty = scrape(monitor, READER)
        assert (empty.value("relmon_build_info"), empty.value("relmon_releases_held")) == (1, 0)

        monitor.send(steady(60, 100, release=HOSTILE))
        eventually(lambda: scrape(monitor, READER).value("relmon_release_ready", release=HOSTILE) == 1)
        monitor.send([failure(5, release=HOSTILE, severity="critical")])
        found = scrape(monitor, READER)
        assert found.value("relmon_release_ready") == 0
        assert found.value("relmon_events_accepted_total") == 61
        for text in (empty.text, found.text):
            promtool("check", "metrics", input=text.encode())
