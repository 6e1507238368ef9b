"""Orders that wait a moment for their verdict, because an inventory record may be just behind them.

Orders and stock come on different topics, dated by different clocks. So an inventory record that was written before an
order can be dated a little after it.
"""

from collections import defaultdict

from msgspec.structs import replace

from agents.accept.timer_index import TimerIndex
from schemas.orders import Order
from streams.runtime.machine import Context


class StockWaitQueue:
    def __init__(self, context: Context) -> None:
        self._table = context.state.table("lobby", tuple[Order, int])
        self._by_sku: defaultdict[str, set[str]] = defaultdict(set)
        self.deadlines = TimerIndex(context, "wait")
        self.count = 0
        for _, (order, deadline) in self._table.items():
            self._index(order, deadline)

    def __contains__(self, order_id: str) -> bool:
        return self._table.get(order_id) is not None

    def add(self, order: Order, deadline: int) -> None:
        self._table.put(order.id, (order, deadline))
        self._index(order, deadline)

    def edit(self, order: Order) -> Order:
        """Give a waiting order new content. It keeps its place in the queue."""
        row = self._table.get(order.id)
        assert row is not None
        self.remove(order.id)
        self.add(edited := replace(order, at=row[0].at, status="placed", attributes=row[0].attributes), row[1])
        return edited

    def remove(self, order_id: str) -> None:
        if (row := self._table.get(order_id)) is not None:
            self._table.delete(order_id)
            self.deadlines.remove(row[1], order_id)
            self.count -= 1
            for sku in {line.sku for line in row[0].lines}:
                self._by_sku[sku].remove(order_id)
                if not self._by_sku[sku]:
                    del self._by_sku[sku]

    def is_wanted(self, sku: str) -> bool:
        return sku in self._by_sku

    def wanting(self, sku: str) -> list[Order]:
        return self._queue(list(self._by_sku[sku])) if sku in self._by_sku else []

    def due(self, now: int) -> list[Order]:
        return self._queue(self.deadlines.due(now))

    def _queue(self, order_ids: list[str]) -> list[Order]:
        """These waiting orders, in order of arrival."""
        rows = filter(None, map(self._table.get, order_ids))
        return sorted((order for order, _ in rows), key=lambda order: (order.at, order.id))

    def _index(self, order: Order, deadline: int) -> None:
        self.deadlines.add(deadline, order.id)
        self.count += 1
        for line in order.lines:
            self._by_sku[line.sku].add(order.id)
