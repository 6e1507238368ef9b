"""All that the topics hold about one order."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from schemas.settings import Settings
from tarry.operations.verify.activity import Activity
from tarry.operations.verify.calendar import Calendars
from tarry.operations.verify.deadlines import allowed_until, deadline, named_places
from tarry.operations.verify.decisions import Decisions, Notice, Verdict
from tarry.operations.verify.inputs import Inputs
from tarry.operations.verify.life import Life
from tarry.operations.verify.orders import Arrival


class Finding(NamedTuple):
    """With evidence, a kind of violation. Without, the name of a count."""

    name: str
    evidence: str | None = None


Findings = Iterator[Finding]


class Evidence(NamedTuple):
    """What every case draws on."""

    settings: Settings
    calendars: Calendars
    inputs: Inputs
    decisions: Decisions
    activity: Activity
    upgraded_at: int
    one_plan_since: int


class Case:
    def __init__(self, history: list[Arrival], evidence: Evidence) -> None:
        settings, self.calendars, inputs, decisions, activity, self.upgraded_at, one_plan_since = evidence
        self.id = order_id = history[0].record.order_id
        self.settings, self.activity = settings, activity
        self.life = Life(history, activity.grace)
        self.sent, self.with_copies = self.life.history, history
        self.read = [each for each in self.sent if not each.is_quarantined]
        self.held = decisions.held.get(order_id)
        self.verdicts: Sequence[Verdict] = decisions.verdicts.get(order_id, ())
        self.departure = decisions.departures.get(order_id)
        self.assignments = decisions.assignments.get(order_id, ())
        self.dispatches = decisions.dispatches.get(order_id, ())
        self.pick = inputs.picks.get(order_id)
        self.has_left = self.pick is not None and self.pick.has_left
        """Whether a store has shipped it, or part of it. It then needs no release and no carrier."""
        self.is_unfilled = order_id in inputs.unfilled or any(not each.ships for each in self.assignments)
        """Whether it was accepted, and then no store could fill it."""
        self.has_one_plan = all(each.written >= one_plan_since for each in history)
        """Whether only workers that keep the seventh promise have met it."""
        self._notices: Sequence[Notice] = decisions.notices.get(order_id, ())

    @property
    def is_rejected(self) -> bool:
        return any(verdict.is_final for verdict in self.verdicts)

    @property
    def is_accepted(self) -> bool:
        """Whether it was accepted when it last became ready. It may have come back while that stage was off."""
        if not (accepted := [verdict.published for verdict in self.verdicts if verdict.accepted]):
            return False
        return not self.life.has_pause or all(each.written <= max(accepted) for each in self.life.starts())

    @property
    def has_one_record(self) -> bool:
        """Apart from copies."""
        return all(each.record == self.sent[0].record for each in self.sent)

    @property
    def is_from_before_upgrade(self) -> bool:
        return any(each.written < self.upgraded_at for each in self.sent)

    @property
    def last_read_by(self) -> int:
        """When its last record had come and taken effect. A date in the future takes effect on arrival."""
        return max(max(each.arrived, each.effective or 0) for each in self.sent)

    def has_notice(self, reason: str, since: int = 0) -> bool:
        return any(notice.reason == reason and notice.published >= since for notice in self._notices)

    def named_places(self, starts: Sequence[Arrival]) -> set[str | None]:
        return {place for each in starts for place in named_places(each.record, self.sent)}

    def due(self, starts: Sequence[Arrival], places: Collection[str | None]) -> int:
        """Its deadline at the most lenient of these places, from the last record that may have made it ready."""
        deadlines = [verdict.time for verdict in self.verdicts]
        for start in starts:
            until = allowed_until(self.settings, ready_at := self._ready_at(start), start.record, self.sent)
            for calendar in map(self.calendars.of, places):
                deadlines.append(deadline(calendar, ready_at, until))
                if not self.has_one_plan:  # it may have been held by a version that knew no opening hours
                    deadlines.append(min(until, calendar.next_cutoff(ready_at) + calendar.pick_time))
        return max(deadlines)

    def _ready_at(self, start: Arrival) -> int:
        if start.effective is None:
            return start.arrived
        is_undated = start.record.version == start.record.placed and self.life.has_pause
        return max(start.effective, start.arrived) if is_undated else start.record.version
