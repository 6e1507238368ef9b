"""What was read from a set of files."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, Protocol

import msgspec

from schemas.statuses import State, explain_status

Record = dict[str, Any]
MAX_FAULTS_SHOWN = 5
SKIP_FIX = "To leave such rows out, pass --skip-bad-rows."
NONE_LEFT = "No row would be left if such rows were skipped."


class Run(Protocol):
    """Checked records of one source from one file, held compactly and built on demand."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        """Pairs of a record's time and its JSON, earliest first."""


@dataclass
class FileHistory:
    statuses: Mapping[str, State]
    """The setting by which the files' statuses are read."""
    prefers_orders: bool = False
    """Whether rows that could be either orders or clicks are read as orders."""
    has_changes: bool = False
    """Whether any order has a `status` or an `updated_at`."""
    skipped: Counter[str] = field(default_factory=Counter)
    """Rows left out, by reason."""
    notes: list[str] = field(default_factory=list)
    """What the user should know about how the files were read."""
    warnings: list[str] = field(default_factory=list)
    """Where the files cannot support a saving."""
    columns: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """For each file or sheet of orders, the columns chosen for `order`, `consumer`, `time` and `address`."""
    dates_only: bool = False
    """Whether the orders of some file have dates with no time of day."""
    status_counts: Counter[str] = field(default_factory=Counter)
    """For each word in any status column, the number of orders that have it."""
    orders_by_status: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set), repr=False)
    """The ids behind `status_counts`, kept only while the files are read."""
    bad_orders: set[str] = field(default_factory=set, repr=False)
    """The ids of the orders that lost a row to `skip_bad_rows`."""
    _runs: dict[str, list[Run]] = field(default_factory=dict, repr=False)

    @property
    def counts(self) -> dict[str, int]:
        """The number of records of each source that has any."""
        return {source: sum(map(len, runs)) for source, runs in self._runs.items()}

    def meaning(self, word: str) -> str:
        """How a status word was read, in plain words."""
        return explain_status(word, self.statuses, in_file=True)

    def texts(self, source: str) -> Iterator[bytes]:
        """Wire records as JSON, in order of effective time. Ties within a file keep the order of its rows."""
        return map(itemgetter(1), heapq.merge(*self._runs.get(source, ()), key=itemgetter(0)))

    def records(self, source: str) -> Iterator[Record]:
        """The records of `texts`, decoded."""
        return map(msgspec.json.decode, self.texts(source))

    def add(self, source: str, run: Run) -> None:
        if len(run):
            self._runs.setdefault(source, []).append(run)

    def replace(self, source: str, run: Run) -> None:
        self._runs.pop(source, None)
        self.add(source, run)

    def skip(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped[reason] += rows

    def skip_bad_rows(self, rows: int, faults: Sequence[str]) -> None:
        """Count rows, and note the place and the cause of the first few."""
        room = max(MAX_FAULTS_SHOWN - self.skipped["bad_row"], 1 if rows > 1 else 0)
        self.notes += [f"Skipped {fault}" for fault in faults[:room]]
        self.skip("bad_row", rows)

    def note(self, file: str, text: str) -> None:
        if (line := f"{file}: {text}") not in self.notes:
            self.notes.append(line)

    def warn(self, file: str, text: str) -> None:
        if (line := f"{file}: {text}") not in self.warnings:
            self.warnings.append(line)
