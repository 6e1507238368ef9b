"""Promises in continuous time.

An order's slack is the number of whole periods left until its promise. A *step* is an instant that lies a whole number
of periods before the promise, so the slack falls by one just after each step. Between steps no price changes, and
waiting is free.
"""

from msgspec import Struct
from msgspec.structs import replace

from agents.holding.rules import ShopRules
from agents.shop.rates import Rates
from schemas.orders import Order


class Pending(Struct, array_like=True, gc=False):
    """A row of the slack-time table."""

    order: Order
    warehouses: tuple[str, ...]
    promise: int
    """The promised time, less `promise_margin`."""
    latest: int
    latest_reason: str
    review_at: int = -1


class Promises:
    def __init__(self, rules: ShopRules, rates: Rates) -> None:
        self._rules, self._rates, self._calendars, self._period = rules, rates, rules.calendars, rates.period

    def pending(self, order: Order, places: tuple[str, ...], now: int) -> Pending:
        """It keeps the places that open in time for the order, or failing those, the ones that open first."""
        period, promise = self._period, self._rates.promise(order)
        deadlines = {name: found for name in places if (found := self._deadline(order, name, promise, now))}
        if not deadlines:
            opening, places = self.first_to_open(places, now)
            return Pending(order, places, promise, opening, "late" if opening > promise - period else "opening")
        # Any of its places may ship it, so it has to make the cut-off of each.
        places, strictest = tuple(deadlines), min(deadlines, key=deadlines.__getitem__)
        (latest, reason), calendar = deadlines[strictest], self._calendars.of(strictest)
        # The policy may pay for a faster service to gain a whole period. Part of a period is not worth that price.
        step = latest - (latest - promise) % period
        is_paid_for = now <= step < latest and promise - step <= self._rates.slowest_service(places) * period
        if is_paid_for and calendar.next_open(latest + 1) <= step + period:
            cheaper = calendar.last_open(now, step)
            latest, reason = (latest, reason) if cheaper is None else (cheaper, "cheaper_service")
        return Pending(order, places, promise, max(latest, now), reason)

    def first_to_open(self, places: tuple[str, ...], now: int) -> tuple[int, tuple[str, ...]]:
        """When the first of the places is open, and all that are open then."""
        if not self._calendars.any_shuts:
            return now, places
        openings = {name: self._calendars.of(name).next_open(now) for name in places}
        first = min(openings.values())
        return first, tuple(name for name in places if openings[name] == first)

    def next_review(self, pending: Pending, since: int) -> int:
        """The first time from `since` on that one of the order's places is open for the last time before a step."""
        if not self._calendars.any_shuts:
            return min(self.next_step(pending, since), pending.latest)
        service = self._slowest_in_time(pending, self.first_to_open(pending.warehouses, since)[0])
        moments = (self._rates.last_moment(name, pending.promise, service, since) for name in pending.warehouses)
        return min([pending.latest, *(moment for moment in moments if moment is not None)])

    def next_step(self, pending: Pending, since: int) -> int:
        """The first step at or after `since` beyond which one more service is too slow for the order."""
        return pending.promise - self._slowest_in_time(pending, since) * self._period

    def slack_as_of(self, pending: Pending, places: tuple[str, ...], now: int) -> int:
        """The time from which to count slack, when an order's review is due and these places are open.

        The policy weighs leaving now against leaving one period later. If the cheapest place is shut for longer, the
        policy is asked as of one period before it opens again.
        """
        cheapest = min(places, key=lambda name: self._rates.cost(name, pending.promise, now))
        reopening = self._calendars.of(cheapest).next_open(self.next_step(pending, pending.review_at) + 1)
        return max(now, reopening - self._period)

    def is_last_chance(self, pending: Pending, place: str, now: int) -> bool:
        """Whether a place will not be open again before the step for which the order is being reviewed."""
        return self._calendars.of(place).next_open(now + 1) > self.next_step(pending, pending.review_at)

    def _slowest_in_time(self, pending: Pending, now: int) -> int:
        return min(self._rates.slack(pending.promise, now), self._rates.slowest_service(pending.warehouses))

    def _deadline(self, order: Order, place: str, promise: int, now: int) -> tuple[int, str] | None:
        """The last moment for an order to leave a place, and the rule that says so. None if that cannot be kept."""
        calendar, last_in_time = self._calendars.of(place), promise - self._period
        deadline, reason = min((last_in_time, "promise"), self._rules.deadline(replace(order, warehouse=place)))
        opening = calendar.next_open(now)
        if opening > last_in_time or (opening > now and (opening > deadline or reason == "opening")):
            return None
        closing = calendar.last_open(now, deadline) if calendar.ever_shuts else None
        return (deadline, reason) if closing is None or closing == deadline else (closing, "closing")
