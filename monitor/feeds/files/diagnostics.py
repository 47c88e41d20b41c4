"""What reading has to tell the user."""

from dataclasses import dataclass, field

MAX_LISTED = 100


class Unreadable(Exception):
    """Input that cannot be used. The message gives the cause and the fix; `place` the row or line."""

    def __init__(self, problem: str, place: str | None = None) -> None:
        super().__init__(problem)
        self.place = place


@dataclass
class Diagnostics:
    """The account of one run over any number of files."""

    problems: list[str] = field(default_factory=list)
    """Input that was left out: the first `MAX_LISTED` of `problem_count`."""
    notes: list[str] = field(default_factory=list)
    """How each file was understood, and warnings: the first `MAX_LISTED` of `note_count`."""
    problem_count: int = 0
    note_count: int = 0
    events: int = 0
    """Events read, without the strays that rejected ones left."""
    progress: float = 0.0
    """The part of the present file that has been read, from 0 to 1."""
    cut_short: bool = False
    """An event file broke off after some of its events were given, so failures may be missing."""
    tables: dict[tuple[str, str, str], tuple[str, list[float]]] = field(default_factory=dict, repr=False)
    """For each release of an undated table, where it was read and where its rows end."""
    counted: dict[tuple[str, str, str], dict[str, int]] = field(default_factory=dict, repr=False)
    """For each release, the faults given so far for each row of counts."""

    def problem(self, text: str) -> None:
        self.problem_count += 1
        if len(self.problems) < MAX_LISTED:
            self.problems.append(text)

    def note(self, text: str) -> None:
        self.note_count += 1
        if len(self.notes) < MAX_LISTED:
            self.notes.append(text)

    @property
    def exit_code(self) -> int:
        """0 if all was read, 1 if some input was left out, 2 if nothing was usable."""
        if not self.events:
            return 2
        return 1 if self.problem_count else 0
