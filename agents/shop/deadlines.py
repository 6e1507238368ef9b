"""The one reading of when an order must leave."""

from agents.shop.calendar import Calendars
from schemas.orders import Order
from schemas.settings import Settings

_WAITING_OVERNIGHT = ("slack", "joint")
"""The policies that weigh a night's wait. Under the others, a hold ends when the warehouse closes."""


class Deadlines:
    def __init__(self, settings: Settings) -> None:
        self.calendars = Calendars(settings)
        self._max_hold, self._promise_margin = settings.max_hold, settings.promise_margin
        self._ends_at_closing = settings.policy not in _WAITING_OVERNIGHT

    def deadline(self, order: Order) -> tuple[int, str]:
        """The latest time at which an order may be released, and the rule that says so.

        The warehouse is open then. If it is shut for all the time that the rules allow, that is when it opens.
        """
        calendar, placed = self.calendars.of(order.warehouse), order.placed
        deadline, reason = placed + self._max_hold, "max_hold"
        if order.promised_by is not None and order.promised_by - self._promise_margin < deadline:
            deadline, reason = order.promised_by - self._promise_margin, "promise"
        if order.ship_by is not None and order.ship_by - self._promise_margin < deadline:
            deadline, reason = order.ship_by - self._promise_margin, "promise"
        if calendar.has_cutoffs and (cutoff := calendar.next_cutoff(placed)) < deadline:
            deadline, reason = cutoff, "cutoff"
        if not calendar.ever_shuts:
            return deadline, reason
        if (opening := calendar.next_open(placed)) > max(deadline, placed):
            return opening, "opening"
        find_closing = calendar.next_closing if self._ends_at_closing else calendar.last_open
        closing = find_closing(placed, deadline)
        return (deadline, reason) if closing is None or closing == deadline else (closing, "closing")
