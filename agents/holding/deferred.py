"""Orders that their policy has let go, but that cannot leave yet: the warehouse is shut, or accept recalled them."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from agents.holding.decisions import publish_hold
from agents.holding.rules import ShopRules
from agents.shop.messages import places_of
from schemas.orders import Order
from streams.runtime.machine import Context

TIMER = "\0deferred:"
"""How the keys of these timers begin. The keys of other timers are ids."""

_BY_OPERATOR = ("command", "kill_switch")
"""The reasons for which a parcel is released even while its warehouse is shut."""

Ship = Callable[[Sequence[Order], int, str, str, str | None], None]


class Deferred(Struct, array_like=True, gc=False):
    order: Order
    parcel: str
    """The id of the first of the orders that were let go together."""
    position: int
    reason: str
    policy: str
    model: str | None
    wakes_at: int = 0
    """When its warehouse opens. 0 while it is recalled."""


class DeferredReleases:
    def __init__(self, context: Context, rules: ShopRules, ship: Ship) -> None:
        self._context, self._rules, self._ship = context, rules, ship
        self._table = context.state.table("deferred_releases", Deferred)
        self._recalls = context.state.table("recalled", bool)
        self.recalled = set(self._recalls.keys())
        self.rows = dict(self._table.items())
        self._parcels: dict[str, dict[str, Deferred]] = {}
        for order_id, row in self.rows.items():
            self._parcels.setdefault(row.parcel, {})[order_id] = row

    def set_timers(self, latest: int) -> None:
        for row in self.rows.values():
            if row.wakes_at:
                self._context.wake_at(min(row.wakes_at, latest), TIMER + row.parcel)

    def mark_recalled(self, order_id: str, *, is_recalled: bool) -> None:
        if is_recalled:
            self.recalled.add(order_id)
            self._recalls.put(order_id, True)
        elif order_id in self.recalled:
            self.recalled.remove(order_id)
            self._recalls.delete(order_id)

    def defers(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> bool:
        """Whether a parcel cannot leave now as it is. If so its orders wait here, and leave when they can."""
        if not (self.recalled or self._rules.calendars.any_shuts):
            return False
        if self._opening(orders[0], now, reason) == now and self.recalled.isdisjoint(order.id for order in orders):
            return False
        parcel = self._parcels.setdefault(orders[0].id, {})
        for position, order in enumerate(orders):
            order.attributes = None  # not worth storing
            parcel[order.id] = self.rows[order.id] = Deferred(order, orders[0].id, position, reason, policy, model, -1)
        self.review(orders[0].id, now)
        return True

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        row = self.rows[order_id]
        if by is None:
            self._remove(row)
        else:
            if not (by.warehouse or by.warehouses or by.picks):
                by.warehouse = row.order.warehouse  # which its policy may have chosen
            row.order = by
            self._table.put(order_id, row)
            self.review(row.parcel, now)

    def review(self, parcel: str, now: int, forced: str | None = None) -> None:
        """Release those of a parcel's orders that can leave. `forced` is an operator's reason."""
        for group in self._groups(parcel):
            first, orders = group[0], [row.order for row in group]
            if self.rows.get(first.order.id) is not first:
                continue  # shipping an earlier group has deferred it again, and so reviewed this one too
            if forced:
                for row in group:
                    row.reason = forced
                    self._table.put(row.order.id, row)
            if first.order.id in self.recalled:
                self._wait(group, now, 0, max(self._rules.deadline(first.order)[0], now), "awaiting_stock")
            elif (opening := self._opening(first.order, now, first.reason)) > now:
                self._wait(group, now, opening, opening, "warehouse_shut")
            else:
                for row in group:
                    self._remove(row)
                self._ship(orders, now, first.reason, first.policy, first.model)

    def _groups(self, parcel: str) -> list[list[Deferred]]:
        """An edit or a recall may have parted the orders since they were let go."""
        groups: list[list[Deferred]] = []
        for row in sorted(self._parcels.get(parcel, {}).values(), key=lambda each: each.position):
            group = next((each for each in groups if self._may_join(each, row.order)), None)
            groups.append([row]) if group is None else group.append(row)
        return groups

    def _may_join(self, group: list[Deferred], order: Order) -> bool:
        first = group[0].order
        if any(each.id in self.recalled or reason_to_leave_alone(each) for each in (first, order)):
            return False
        is_round = order.region is not None and first.region == order.region and first.consumer != order.consumer
        same_route = (first.warehouse, first.method) == (order.warehouse, order.method)
        goes_along = same_route and (is_round or first.address == order.address)
        return goes_along and self._rules.has_room([row.order for row in group], order)

    def _wait(self, group: list[Deferred], now: int, wakes_at: int, release_at: int, reason: str) -> None:
        if all(row.wakes_at == wakes_at for row in group):
            return
        for row in group:
            row.wakes_at = wakes_at
            self._table.put(row.order.id, row)
        first, ids = group[0], [row.order.id for row in group]
        if wakes_at:
            self._context.wake_at(wakes_at, TIMER + first.parcel)
        publish_hold(self._context, first.order.consumer, ids, now, release_at, reason, first.policy, first.model)

    def _opening(self, order: Order, now: int, reason: str) -> int:
        if reason in _BY_OPERATOR:
            return now
        return self._rules.calendars.next_all_open(places_of(order.picks) or [order.warehouse], now)

    def _remove(self, row: Deferred) -> None:
        order_id = row.order.id
        del self.rows[order_id], self._parcels[row.parcel][order_id]
        if not self._parcels[row.parcel]:
            del self._parcels[row.parcel]
        self._table.delete(order_id)


def reason_to_leave_alone(order: Order) -> str | None:
    """Why an order can share no parcel, and so has nothing to wait for."""
    if order.consumer is None:
        return "no_consumer"
    if order.do_not_merge:
        return "do_not_merge"
    return "split" if order.picks and len(places_of(order.picks)) > 1 else None
