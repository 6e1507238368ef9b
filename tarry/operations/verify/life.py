"""What an order's records say of it, by the rules of docs/orders.md.

The topics do not show in which order workers read different partitions, nor whether a record beat a release. So this
does not replay the records, as the order table does. It asks which of them no other has certainly overruled.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from schemas.statuses import State
from tarry.operations.verify.orders import Arrival, OrderRecord
from tarry.operations.verify.values import NO_LINES

_T = TypeVar("_T")
_Arrivals = Sequence[Arrival]

_MAX_LEAD = 2000
"""A record that is dated further than this after its timestamp may be from a fast clock."""


class Life:
    """In each question, `read` has the records that were certainly read, and `sent` all those that may have been."""

    def __init__(self, history: _Arrivals, grace: int) -> None:
        self._grace = grace
        self.history = _without_stale_copies(history) if len(history) > 1 else history
        self._checkouts = [each.record.placed for each in self.history if each.record.is_whole]

    def states(self, read: _Arrivals, sent: _Arrivals) -> set[State | None]:
        """Each state that the order may be in. None stands for an order that has not come."""
        states: set[State | None] = {each.record.state for each in self._deciding(_gives_state, read, sent)}
        if not any(each.record.creates for each in read):
            states.add(None)
        if "ready" in states and all(each.record.is_bare_change for each in read):
            states.add(None)
            states -= {"ready"} if all(each.record.is_bare_change for each in sent) else set()
        if states & {"ready", "waiting"} and any(each.record.state == "done" for each in sent):
            are_done = {each.record.state == "done" for each in self._deciding(_settles_done, read, sent)}
            if False not in are_done and any(_settles_done(each.record) for each in read):
                states -= {"ready", "waiting"}
            if True in are_done:
                states.add("done")
        if states & {"ready", "waiting"} and any(each.record.contents == NO_LINES for each in sent):
            contents = self.values(lambda record: record.contents, read, sent)
            if contents == {NO_LINES} and any(each.record.lists_lines for each in read):
                states -= {"ready", "waiting"}
            if NO_LINES in contents and any(each.record.lists_lines for each in sent):
                states.add("withdrawn")
        return states

    def values(self, field: Callable[[OrderRecord], _T | None], read: _Arrivals, sent: _Arrivals) -> set[_T | None]:
        """Each value that a field may have. None stands for no value."""

        def gives(record: OrderRecord) -> bool:
            return field(record) is not None and record.state not in ("withdrawn", "done")

        if any(gives(each.record) for each in read):
            return {field(each.record) for each in self._deciding(gives, read, sent)}
        return {None, *(field(each.record) for each in sent)}

    def starts(self) -> list[Arrival]:
        """The records that may have made the order ready."""
        history = self.history
        was_emptied = any(each.record.contents == NO_LINES for each in history)
        return [
            each
            for each in history
            if (each.record.state == "ready" or (was_emptied and each.record.contents))
            and (len(history) == 1 or not self._was_ready_before(each))
        ]

    @property
    def has_pause(self) -> bool:
        """Whether any record says that the order is not ready."""
        records = (each.record for each in self.history)
        return any(record.state not in ("ready", None) or record.contents == NO_LINES for record in records)

    def _was_ready_before(self, arrival: Arrival) -> bool:
        read = [each for each in self.history if self._follows(arrival, each) and not each.is_quarantined]
        sent = [each for each in self.history if each is not arrival and not self._follows(each, arrival)]
        return bool(read) and self.states(read, sent) == {"ready"}

    def _deciding(self, counts: Callable[[OrderRecord], bool], read: _Arrivals, sent: _Arrivals) -> list[Arrival]:
        rivals = [each for each in reversed(read) if counts(each.record)]
        return [
            each
            for each in sent
            if counts(each.record) and not any(rival is not each and self._overrules(rival, each) for rival in rivals)
        ]

    def _overrules(self, winner: Arrival, loser: Arrival) -> bool:
        new, old = winner.record, loser.record
        if new.is_as_placed and (
            (old.state == "withdrawn" and new.word is None) or (not old.is_as_placed and self._may_be_original(winner))
        ):
            return False
        lead = self._earliest_date(winner) - self._latest_date(loser)
        if lead > 0:
            return True
        if old.is_as_placed and not new.is_as_placed and not self._has_rival_original(loser):
            return lead == 0 or (self._is_undated(winner) and not self._may_be_copy(winner))
        if not self._follows(winner, loser) or self._may_be_copy(winner):
            return False
        return self._is_undated(winner) or (lead == 0 and not self._may_be_original(winner))

    def _earliest_date(self, arrival: Arrival) -> int:
        """A date in the future stands only until a believable one comes."""
        if _is_ahead(arrival) and not all(map(_is_ahead, self.history)):
            return arrival.written - self._grace
        return arrival.record.version

    def _latest_date(self, arrival: Arrival) -> int:
        """A change whose date says nothing counts as the latest so far."""
        record = arrival.record
        if record.state == "ready" or record.is_dated or record.version > max(self._checkouts, default=0):
            return record.version
        if record.is_as_placed and not self._has_rival_original(arrival):
            return record.version
        return max(each.record.version for each in self.history if not self._follows(each, arrival))

    def _is_undated(self, arrival: Arrival) -> bool:
        record = arrival.record
        return (
            record.state != "ready"
            and not record.is_dated
            and record.version <= min(self._checkouts, default=0)
            and (record.state != "waiting" or not self._may_be_original(arrival))
            and any(each.record.is_whole and self._follows(arrival, each) for each in self.history)
        )

    def _may_be_original(self, arrival: Arrival) -> bool:
        earlier = (each for each in self.history if self._follows(arrival, each))
        return arrival.record.is_as_placed and not any(each.record.is_as_placed for each in earlier)

    def _has_rival_original(self, arrival: Arrival) -> bool:
        others = (each for each in self.history if each.record != arrival.record)
        return any(each.record.is_as_placed and not self._follows(each, arrival) for each in others)

    def _may_be_copy(self, arrival: Arrival) -> bool:
        twins = (each for each in self.history if each is not arrival and each.record == arrival.record)
        return not all(self._follows(each, arrival) for each in twins)

    def _follows(self, later: Arrival, earlier: Arrival) -> bool:
        """Whether workers must have taken them in this order, live or in a backlog."""
        if later.partition == earlier.partition:
            return later.offset > earlier.offset
        return min(later.written, later.record.version) > earlier.read_by + self._grace


def _without_stale_copies(history: _Arrivals) -> list[Arrival]:
    """Of a record's copies in one partition, only the first and the last can decide, and of an original the first."""
    first = {(each.partition, each.record): each.offset for each in reversed(history)}
    last = {(each.partition, each.record): each.offset for each in history if not each.record.is_as_placed}
    return [
        each
        for each in history
        if each.offset in (first[each.partition, each.record], last.get((each.partition, each.record)))
        or any(other.is_quarantined for other in history)
    ]


def _is_ahead(arrival: Arrival) -> bool:
    return arrival.record.version > arrival.written + _MAX_LEAD


def _gives_state(record: OrderRecord) -> bool:
    return record.state is not None


def _settles_done(record: OrderRecord) -> bool:
    return record.state == "done" or record.is_surely_ready
