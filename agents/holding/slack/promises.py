"""Promises in continuous time.

An order's slack is the number of whole periods left until its promise. A *step* is an instant that lies a whole number
of periods before the promise, so the slack falls by one just after each step. Between steps no price changes, and
waiting is free.
"""

from msgspec import Struct
from msgspec.structs import replace

from agents.holding.rates import Rates
from agents.holding.rules import ShopRules
from schemas.orders import Order
from schemas.settings import Settings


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
    def __init__(self, settings: Settings, rules: ShopRules, rates: Rates) -> None:
        self._rules, self._rates = rules, rates
        self._period, self._usual = settings.slack.period, settings.slack.usual_promise
        self._margin = settings.promise_margin

    def pending(self, order: Order, warehouses: tuple[str, ...], now: int) -> Pending:
        period = self._period
        promise = (order.placed + self._usual if order.promised_by is None else order.promised_by) - self._margin
        if promise - period < now:
            return Pending(order, warehouses, promise, now, "late")
        # Any of its warehouses may ship it, so it has to make the cut-off of each.
        rules = (self._rules.deadline(replace(order, warehouse=name)) for name in (order.warehouse, *warehouses))
        latest, reason = min((promise - period, "promise"), *rules)
        # The policy may pay for a faster service to gain a whole period. Part of a period is not worth that price.
        step = latest - (latest - promise) % period
        if now <= step < latest and promise - step <= self._rates.slowest_service(warehouses) * period:
            latest, reason = step, "cheaper_service"
        return Pending(order, warehouses, promise, latest, reason)

    def slack(self, pending: Pending, now: int) -> int:
        return (pending.promise - now) // self._period

    def next_step(self, pending: Pending, since: int) -> int:
        """The first step at or after `since` beyond which one more service is too slow for the order."""
        services = min(self.slack(pending, since), self._rates.slowest_service(pending.warehouses))
        return pending.promise - services * self._period
