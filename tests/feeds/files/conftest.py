from dataclasses import dataclass

import pytest

from monitor.feeds.files import Diagnostics, ReadOptions, read
from monitor.ledger import snapshot
from monitor.ledger.ledger import Ledger


@dataclass
class Loaded:
    events: list
    diagnostics: Diagnostics

    def of(self, kind):
        return [event for event in self.events if event.type == kind]

    @property
    def faults(self):
        """The name of each failure, in the order of the events."""
        assert self.diagnostics.problems == []
        return [event.fault for event in self.of("failure")]

    @property
    def exposure(self):
        return sum(event.amount for event in self.of("exposure"))

    @property
    def readings(self):
        """What the ledger makes of the events, by release."""
        ledger = Ledger()
        ledger.fold(self.events, 0.0)
        return {
            one.key.release: snapshot.read(ledger.products[one.key.product], one) for one in ledger.releases()
        }

    @property
    def history(self):
        assert self.diagnostics.problems == []
        (only,) = self.readings.values()
        return only.history

    @property
    def shape(self):
        """The history as plain values: exposure, exact times, and (start, end, count) for each interval."""
        history, counted = self.history, {}
        for start, end, count in zip(history.starts, history.ends, history.counts, strict=True):
            key = (round(start, 9), round(end, 9))
            counted[key] = counted.get(key, 0) + count
        intervals = [(*key, count) for key, count in counted.items()]
        return round(history.exposure, 9), history.times.round(9).tolist(), intervals

    @property
    def refusal(self):
        assert self.events == []
        (problem,) = self.diagnostics.problems
        return problem

    @property
    def notes(self):
        return "\n".join(self.diagnostics.notes)

    def __add__(self, other):
        return Loaded(self.events + other.events, other.diagnostics)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    """Read text, bytes or a path as a file."""
    folder = tmp_path_factory.mktemp("files")

    def load(content, name="data.csv", diagnostics=None, **options):
        path = content
        if isinstance(content, str | bytes):
            path = folder / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        diagnostics = diagnostics or Diagnostics()
        return Loaded(list(read(path, ReadOptions(**options), diagnostics)), diagnostics)

    return load
