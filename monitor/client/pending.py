"""What a client has yet to send. It grows with distinct faults, and not with calls or with an outage."""

from typing import Any, NamedTuple

MAX_FAULTS = 500
OVERFLOW = "monitor.client: too many faults"
_MAX_SLOTS = 256


class Example(NamedTuple):
    """What is sent of a fault's first failure in a batch. The names are those of the event's fields."""

    message: str = ""
    stack: str = ""
    route: str = ""
    trace_id: str = ""


class _Run:
    """So many failures, or so much exposure, from `start` to `time`."""

    __slots__ = ("amount", "start", "time")

    def __init__(self, time: float) -> None:
        self.start = self.time = time
        self.amount: float = 0

    def add(self, start: float, time: float, amount: float) -> None:
        self.start, self.time = min(self.start, start), max(self.time, time)
        self.amount += amount


def _run_at(runs: dict[Any, _Run], key: object, time: float) -> _Run:
    if key not in runs:
        runs[key] = _Run(time)
    return runs[key]


class Pending:
    """Each fault's first failure keeps its time, and its repeats are counted. Exposure coarsens with age."""

    def __init__(self, seconds_per_slot: float) -> None:
        self._width = seconds_per_slot
        self._firsts: dict[tuple[str, str], tuple[float, Example]] = {}
        self._repeats: dict[tuple[str, str], _Run] = {}
        self._slots: dict[float, _Run] = {}
        self.overflowed = False

    def has(self, fault: str, severity: str) -> bool:
        """Whether an example of this fault would be of no use."""
        return (fault, severity) in self._firsts or self.overflowed

    def add_failures(self, fault: str, severity: str, example: Example, time: float, count: int = 1) -> None:
        """Count failures. Past `MAX_FAULTS` faults, a new one counts as the fault `OVERFLOW`."""
        key = (fault, severity)
        if key not in self._firsts and len(self._firsts) >= MAX_FAULTS:
            key, self.overflowed = (OVERFLOW, severity), True
        repeats = count
        if key not in self._firsts:
            self._firsts[key] = (time, example)
            repeats -= 1
        if repeats:
            _run_at(self._repeats, key, time).add(time, time, repeats)

    def add_exposure(self, amount: float, time: float) -> None:
        """Count use in the slot of its time. Where the slots grow too many, every two become one."""
        _run_at(self._slots, time // self._width, time).add(time, time, amount)
        while len(self._slots) > _MAX_SLOTS:
            fine, self._slots, self._width = self._slots, {}, 2 * self._width
            for slot, run in fine.items():
                _run_at(self._slots, slot // 2, run.time).add(run.start, run.time, run.amount)

    def events(self) -> list[dict[str, Any]]:
        """Without names or ids. Where faults went unnamed, the exposure that they belong to is withheld."""
        events: list[dict[str, Any]] = []
        for (fault, severity), (time, example) in self._firsts.items():
            failure = {"type": "failure", "fault": fault, "severity": severity}
            events.append(
                failure | {"time": time} | {key: text for key, text in example._asdict().items() if text}
            )
            if run := self._repeats.get((fault, severity)):
                events.append(failure | {"start": run.start, "time": run.time, "count": run.amount})
        if not self.overflowed:
            runs = self._slots.values()
            events += [
                {"type": "exposure", "start": one.start, "time": one.time, "amount": one.amount}
                for one in runs
            ]
        return events
