"""The replenish state machine. At each review it raises every item's position to its order-up-to level."""

from agents.bursts import Bursts, Steps
from agents.replenish.item import Delivery, Item
from agents.replenish.policy import Policy
from agents.replenish.positions import Positions
from agents.shop.cycles import review_periods
from policies.replenishment.recent import RECENT_DAYS
from policies.replenishment.reorder import inventory_position, order_quantity
from schemas.events import Event
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from schemas.reorders import Reorder
from schemas.times import DAY, iso
from streams.runtime.machine import Context

REORDERS = "reorders"


class ReplenishMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._settings = context, context.settings.replenish
        self._inventory, self._policy = Positions(context), Policy(context)
        self._periods = review_periods(context.settings)
        self._clock = context.state.table("clock", int)
        self._cursor = context.state.table("review_cursor", str)
        """During a review, the last SKU that it has decided on. SKUs are reviewed in sorted order."""
        self._bursts = Bursts(context, self._review)
        self._next_review = self._clock.get("next")
        if self._next_review is not None:
            context.wake_at(self._next_review, "")

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {"items": len(self._inventory), "fallback": int(self._policy.model is None)}

    def on_event(self, event: Order | Stock) -> None:
        self._bursts.interrupt()
        if self._inventory.apply(event) and self._next_review is None:
            self._review_after(max(event.at - 1, self._clock.get("last") or 0))

    def recall(self, event: Event) -> None:
        if isinstance(event, Order):
            self._inventory.open((line.sku for line in event.lines), event.at)
            self._inventory.apply(event)

    def on_timer(self, now: int, key: str) -> None:
        self._bursts.run(now, key)

    def _review(self, now: int, key: str) -> Steps:
        if now != self._next_review:
            return
        table, counts, today = self._inventory.items, self._context.counts, self._inventory.days.of(now) + 1
        active = {sku: item for sku, item in sorted(table.items()) if now <= self._reviewed_until(sku, item)}
        last_done = self._cursor.get("sku") or ""
        remaining = {sku: item for sku, item in active.items() if sku > last_done}
        for sku, item in remaining.items():
            if overdue := item.write_off(self._inventory.days.end(today - 1 - self._settings.overdue_days)):
                counts["reorders_written_off"] += overdue
            if item.forget_sales_before(today - RECENT_DAYS) or overdue:
                table.put(sku, item)
                yield 1
        counted = {sku: item for sku, item in remaining.items() if item.is_counted}
        levels = dict(zip(counted, self._policy.levels(counted, today), strict=True)) if counted else {}
        for sku, item in remaining.items():
            if sku in levels:
                self._reorder(sku, item, *levels[sku], now)
            else:
                counts["skipped:no_stock_snapshot"] += 1
            self._cursor.put("sku", sku)
            yield 1
        self._cursor.delete("sku")
        self._clock.put("last", now)
        self._clock.delete("next")
        self._next_review = None
        if active:
            self._review_after(now)

    def _reviewed_until(self, sku: str, item: Item) -> int:
        """An item with no new events is reviewed for long enough to replace one lost delivery, and then no more."""
        lead_days, _ = self._settings.terms(sku)
        return item.updated_at + (lead_days + self._settings.overdue_days + 2 * self._settings.review_days) * DAY

    def _reorder(self, sku: str, item: Item, level: int, model: str | None, now: int) -> None:
        counts, days = self._context.counts, self._inventory.days
        counts["item_reviews"] += 1
        if model is None:
            counts["fallback_decisions"] += 1
        position = inventory_position(item.on_hand, item.in_transit, backorders=self._settings.backorders)
        if not (quantity := order_quantity(level, position)):
            return
        lead_days, service_level = self._settings.terms(sku)
        due = days.end(days.of(now) + lead_days)
        reorder: Reorder = {
            "decision_id": f"reorder:{sku}:{now}",
            "action": "reorder",
            "sku": sku,
            "time": iso(now),
            "quantity": quantity,
            "order_up_to": level,
            "position": position,
            "on_hand": item.on_hand,
            "in_transit": item.in_transit,
            "expected_at": iso(due),
            "service_level": service_level,
            "reason": "below_level",
            "policy": "order_up_to" if model else "fallback",
            "model": model,
        }
        self._context.publish(REORDERS, sku, reorder)
        item.deliveries.append(Delivery(due, quantity))
        self._inventory.items.put(sku, item)
        counts["reorders"] += 1
        counts["reordered_units"] += quantity

    def _review_after(self, time: int) -> None:
        self._next_review = self._periods.end(self._periods.of(time + 1))
        self._clock.put("next", self._next_review)
        self._context.wake_at(self._next_review, "")
