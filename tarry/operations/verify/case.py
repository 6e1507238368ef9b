"""All that the topics hold about one order."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from schemas.settings import Settings
from tarry.operations.verify.activity import Activity
from tarry.operations.verify.deadlines import deadline
from tarry.operations.verify.decisions import Decisions, Notice, Verdict
from tarry.operations.verify.life import Life
from tarry.operations.verify.orders import Arrival


class Finding(NamedTuple):
    """With evidence, a kind of violation. Without, the name of a count."""

    name: str
    evidence: str | None = None


Findings = Iterator[Finding]


class Case:
    def __init__(
        self, history: list[Arrival], settings: Settings, decisions: Decisions, activity: Activity, upgraded_at: int
    ) -> None:
        self.id = order_id = history[0].record.order_id
        self.settings, self.activity, self.upgraded_at = settings, activity, upgraded_at
        self.life = Life(history, activity.grace)
        self.sent = self.life.history
        self.read = [each for each in self.sent if not each.is_quarantined]
        self.held = decisions.held.get(order_id)
        self.verdicts: Sequence[Verdict] = decisions.verdicts.get(order_id, ())
        self.is_unfilled = order_id in decisions.unfilled
        self._notices: Sequence[Notice] = decisions.notices.get(order_id, ())

    @property
    def is_rejected(self) -> bool:
        return any(verdict.is_final for verdict in self.verdicts)

    @property
    def is_from_before_upgrade(self) -> bool:
        return any(each.written < self.upgraded_at for each in self.sent)

    @property
    def last_read_by(self) -> int:
        """When its last record had come and taken effect. A date in the future takes effect on arrival."""
        return max(max(each.arrived, each.effective or 0) for each in self.sent)

    def has_notice(self, reason: str, since: int = 0) -> bool:
        return any(notice.reason == reason and notice.published >= since for notice in self._notices)

    def due(self, starts: Sequence[Arrival]) -> int:
        """Its deadline, counted from the last record that may have made it ready."""
        deadlines = [deadline(self.settings, self._ready_at(each), each.record, self.sent) for each in starts]
        return max([*deadlines, *(verdict.time for verdict in self.verdicts)])

    def _ready_at(self, start: Arrival) -> int:
        if start.effective is None:
            return start.arrived
        is_undated = start.record.version == start.record.placed and self.life.has_pause
        return max(start.effective, start.arrived) if is_undated else start.record.version
