"""The one reading of when an order must leave."""

from agents.shop.calendar import Calendars
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import NEVER

_WAITING_OVERNIGHT = ("slack", "joint")
"""The policies that weigh a night's wait. Under the others, a hold ends when the warehouse closes."""


class Deadlines:
    def __init__(self, settings: Settings) -> None:
        self.calendars = Calendars(settings)
        self._max_hold, self._promise_margin = settings.max_hold, settings.promise_margin
        self._card = settings.slack if settings.has_rate_card else None
        self._usual_promise = self._card.usual_promise if self._card else 0
        self._ends_at_closing = settings.policy not in _WAITING_OVERNIGHT

    def ship_by(self, order: Order) -> int:
        """When an order must leave to keep its promises, or `NEVER`. A rate card says how long delivery takes."""
        delivery = order.promised_by
        if self._card is not None:
            delivery = (order.placed + self._usual_promise if delivery is None else delivery) - self._card.period
        if delivery is None:
            return NEVER if order.ship_by is None else order.ship_by - self._promise_margin
        return (delivery if order.ship_by is None else min(delivery, order.ship_by)) - self._promise_margin

    def latest(self, order: Order) -> int:
        """Its deadline at a warehouse that is always open, and has no cut-offs."""
        return min(order.placed + self._max_hold, self.ship_by(order))

    def deadline(self, order: Order) -> tuple[int, str]:
        """The latest time at which an order may be released, and the rule that says so.

        The warehouse is open then. If it is shut for all the time that the rules allow, that is when it opens.
        """
        calendar, placed = self.calendars.of(order.warehouse), order.placed
        deadline, reason = placed + self._max_hold, "max_hold"
        if (promised := self.ship_by(order)) < deadline:
            deadline, reason = promised, "promise"
        if calendar.has_cutoffs and (cutoff := calendar.next_cutoff(placed)) < deadline:
            deadline, reason = cutoff, "cutoff"
        if not calendar.ever_shuts:
            return deadline, reason
        if (opening := calendar.next_open(placed)) > max(deadline, placed):
            return opening, "opening"
        find_closing = calendar.next_closing if self._ends_at_closing else calendar.last_open
        closing = find_closing(placed, deadline)
        return (deadline, reason) if closing is None or closing == deadline else (closing, "closing")
