from types import SimpleNamespace

from monitor.engine.fleet import Fleet
from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.watermarks import BrokerView
from tests.runtime.kafka.test_partition import CONFIG, LAYOUT, NOW
from tests.support.events import event, steady
from tests.support.judge import valid

KEY = ReleaseKey("shop", "1.0", "default")


def test_reading_a_release_that_was_just_unloaded_does_not_call_off_its_tombstone():
    """The publisher takes a release that is loaded from its table as one that needs no writing."""
    to_write, fleet = set(), Fleet(CONFIG, lambda: NOW)
    table = SimpleNamespace(load=to_write.discard, note_change=to_write.add)
    JournalPartition(0, LAYOUT, fleet, BrokerView((), 5), [], table).install(0.0)
    fleet.fold(0, valid([*steady(5, 1000), event("release", 600, state="retired")]), NOW - 3600)
    fleet.refresh(fleet.get(KEY))
    list(fleet.tidy())
    reopened = fleet.get(KEY)
    assert (reopened.unloaded, reopened.verdict) == (True, "ready")
    assert to_write == {KEY}
