"""A batch of events as tables: one for each type, with its rows grouped by release and held as columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, chain, pairwise, repeat, starmap
from operator import attrgetter
from typing import Any

from monitor.events.types import TYPES, Event

DEFAULTS = {name: {field.name: field.default for field in fields(kind)} for name, kind in TYPES.items()}
_GROUPED_BY = ("product", "release", "stage")
# The types that come all the time. Their order among each other never matters.
_ROUTINE = frozenset(("failure", "exposure", "heartbeat"))


@dataclass(frozen=True)
class Table:
    """Events of one `type`. A field that is in neither `constants` nor `columns` has its default.

    Attributes:
        groups: The product, release and stage of each run of rows.
        sizes: How many rows each group has.
        positions: Each row's place in the batch.
        constants: The fields that are the same in every row.
    """

    type: str
    groups: list[Sequence[Any]]
    sizes: list[int]
    positions: list[int]
    constants: dict[str, Any]
    columns: dict[str, list[Any]]

    def __post_init__(self) -> None:
        lengths = {sum(self.sizes), len(self.positions), *map(len, self.columns.values())}
        if self.type not in TYPES or len(lengths) > 1 or len(self.groups) != len(self.sizes):
            raise TypeError("not a whole table of events")

    def __len__(self) -> int:
        return len(self.positions)

    def column(self, name: str) -> list[Any]:
        """A field's value in every row."""
        return self.columns[name] if name in self.columns else [self._common[name]] * len(self)

    def has(self, name: str) -> bool:
        """Whether any row differs from a field's default."""
        return name in self.columns or self._common[name] != DEFAULTS[self.type][name]

    def parts(self) -> Iterator[tuple[Sequence[Any], slice]]:
        """Each group, and where its rows are."""
        return zip(self.groups, starmap(slice, pairwise(accumulate(self.sizes, initial=0))), strict=True)

    def events(self) -> Iterator[Event]:
        """Every row as an event, group by group."""
        return chain.from_iterable(starmap(self.events_of, self.parts()))

    def events_of(self, group: Sequence[Any], part: slice) -> Iterator[Event]:
        """The rows of one of `parts` as events. They are not validated again."""
        kind, names = TYPES[self.type], tuple(self.columns)
        named = zip(_GROUPED_BY, group, strict=True)
        shared = self._common | {name: value for name, value in named if name in self._common}
        columns = [column[part] for column in self.columns.values()]
        for row in zip(*columns, strict=True) if columns else repeat((), part.stop - part.start):
            event = object.__new__(kind)
            event.__dict__.update(shared)
            event.__dict__.update(zip(names, row, strict=False))
            yield event

    @cached_property
    def _common(self) -> dict[str, Any]:
        return DEFAULTS[self.type] | self.constants


class Columns(Sequence[Event]):
    """Failures, exposure and heartbeats, which a ledger folds straight from their `tables`.

    Any other reader gets them as events, in the order in which they were given.
    """

    def __init__(self, tables: Iterable[Table]) -> None:
        self.tables = list(tables)

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def __getitem__(self, index: Any) -> Any:
        return self._events[index]

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    @cached_property
    def _events(self) -> list[Event]:
        return _in_order(self.tables)


def tables_of(events: Sequence[Event]) -> list[Table]:
    """`events` as tables. `batch_of` gives them back."""
    if isinstance(events, Columns):
        return events.tables
    positions: dict[str, dict[Sequence[Any], list[int]]] = defaultdict(lambda: defaultdict(list))
    for position, event in enumerate(events):
        group = event.product, getattr(event, "release", None), getattr(event, "stage", None)
        positions[event.type][group].append(position)
    return [_table(kind, groups, events) for kind, groups in positions.items()]


def batch_of(tables: list[Table]) -> Sequence[Event]:
    """The events of `tables` in their order: as `Columns` if all are of its types, and else as a list."""
    is_routine = bool(tables) and all(table.type in _ROUTINE for table in tables)
    return Columns(tables) if is_routine else _in_order(tables)


def _table(kind: str, groups: dict[Sequence[Any], list[int]], batch: Sequence[Event]) -> Table:
    positions = list(chain.from_iterable(groups.values()))
    rows = [batch[position] for position in positions]
    constants, columns = {}, {}
    for name, default in DEFAULTS[kind].items():
        if name == "type" or name in _GROUPED_BY:
            continue
        column = list(map(attrgetter(name), rows))
        if column[0] != column[-1] or column.count(column[0]) < len(column):
            columns[name] = column
        elif column[0] is not None or default is not None:
            # Other defaults are written out, so that a change of default cannot change a stored event.
            constants[name] = column[0]
    return Table(kind, list(groups), list(map(len, groups.values())), positions, constants, columns)


def _in_order(tables: list[Table]) -> list[Event]:
    placed: dict[int, Event] = {}
    for table in tables:
        placed.update(zip(table.positions, table.events(), strict=True))
    return [placed[position] for position in sorted(placed)]
