"""The live monitor's judgement, in this process and on a clock of the test's own."""

from monitor.engine.fleet import Fleet
from monitor.events import validate
from monitor.policy import Config
from tests.support.events import T0

LATER = T0 + 300 * 86_400


def valid(events):
    return [validate(event, LATER) for event in events]


class Live:
    """A fleet with one home. By default every event is long past, and so settled."""

    def __init__(self, events=(), now=LATER, **policy):
        self.now = now
        self.fleet = Fleet(Config({"mtbf": 100} | policy), lambda: self.now)
        self.fleet.adopt(0, {})
        self.send(events)

    def send(self, events):
        self.fleet.fold(0, valid(events), self.now)
        return self

    def of(self, release="1.0", stage="default", product="shop"):
        (entry,) = self.fleet.find(product, release, stage)
        return self.fleet.assessment(entry)

    def all(self):
        return [self.fleet.assessment(entry) for entry in self.fleet.find()]

    @property
    def verdict(self):
        return self.of()["verdict"]


def unmet(assessment):
    return [check["name"] for check in assessment["checks"] if check["met"] is False]
