"""The dwell-time table: for each consumer, their last order and click, and their history in brief."""

from msgspec import Struct

from agents.bursts import Bursts, Steps
from policies.dwell.features import Browsing, OrderHistory, extend
from policies.joint.examples import VISIT, add_visit
from policies.joint.forecast import AVERAGE, Risks
from streams.runtime.machine import Context

EXPIRY = "\0expiry"
"""How the keys of the timers that expire rows end."""


class DwellTime(Struct, array_like=True, gc=False):
    history: OrderHistory
    recent_visits: float = 0.0
    route: tuple[str | None, ...] = ()
    """The last order's `merge_key`, without the consumer."""
    model: str | None = None
    """The model that scored the last order. Its `risks` mean nothing to another."""
    risks: Risks = AVERAGE
    """With the shop's recent rate of follow-ups as it was then."""
    browsing: Browsing | None = None
    """The clicks since the last order, for as long as it is held."""


class DwellTimes:
    """A row expires `dwell.history` after its last order. Rows expire in groups, which keeps the timers few."""

    def __init__(self, context: Context) -> None:
        self._context, self._span = context, context.settings.dwell.history
        self._table = context.state.table("dwell_time", DwellTime)
        self.get, self.put = self._table.get, self._table.put
        self._due: dict[int, list[str]] = {}
        self.on_timer = Bursts(context, self._expire).run
        for consumer, row in self._table.items():
            self._schedule(consumer, row.history.last_order)

    def add_order(self, consumer: str, placed: int) -> tuple[DwellTime, int | None]:
        """Restart the dwell time. Returns the row, for the caller to `put`, and the time since the order before."""
        if (row := self.get(consumer)) is None:
            row = DwellTime(OrderHistory())
            self._schedule(consumer, placed)
        gap = extend(row.history, placed, VISIT, self._span)
        row.recent_visits, row.browsing = add_visit(row.recent_visits, gap), None
        return row, gap

    def _schedule(self, consumer: str, last_order: int) -> None:
        step = self._span // 64 + 1
        due = last_order + self._span
        due += step - due % step
        if not (group := self._due.setdefault(due, [])):
            self._context.wake_at(due, EXPIRY)
        group.append(consumer)

    def _expire(self, now: int, _: str) -> Steps:
        group = self._due.get(now, [])
        while group:
            if (row := self.get(consumer := group.pop())) is not None:
                if row.history.last_order + self._span < now:
                    self._table.delete(consumer)
                else:
                    self._schedule(consumer, row.history.last_order)
            yield 0
        self._due.pop(now, None)
