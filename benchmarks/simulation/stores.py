"""The stores' shelves, whose units are sold over the counter, vanish, are restocked and are picked."""

import random
from collections import Counter
from functools import partial
from itertools import count, product
from typing import Any

from benchmarks.simulation.combinations import STORES
from benchmarks.simulation.lives import SKUS
from benchmarks.simulation.shop import Shop
from schemas.times import SECOND

_Shelf = tuple[str, str]


class Stores:
    """Picks follow the workers' decisions, so they have draws of their own."""

    def __init__(self, shop: Shop, draw: random.Random, pick_draw: random.Random) -> None:
        self.counts: Counter[str] = Counter()
        self.reported: set[str] = set()
        """The orders whose picks have been reported."""
        self.not_found: set[str] = set()
        """The orders that a store has said it cannot fill."""
        self._shop, self._draw, self._pick_draw, self._ids = shop, draw, pick_draw, count()
        self._share_of_counts = draw.choice([0, 0, 0.3, 1])
        """How often a store reports a shelf's level, and not its change."""
        self._picks = draw.choice(["never", "silently", "reported"])
        self._lot = draw.choice([2, 4, 4, 8, 1000]) * shop.rate
        self._on_hand: dict[_Shelf, int] = {}
        for sku, store in product(SKUS, STORES):
            self._on_hand[sku, store] = units = draw.choice([0, 1, 1]) * draw.randint(1, self._lot)
            shop.report("inventory", {"sku": sku, "location": store, "on_hand": units}, draw)

    def trade(self, duration: int) -> None:
        draw = self._draw
        for name, rate in (("walk_in_sale", 0.7), ("stock_vanishes", 0.2), ("restock", 0.7)):
            if draw.random() < rate * duration / SECOND:
                self.counts[name] += 1
                shelf, units = (draw.choice(SKUS), draw.choice(STORES)), draw.randint(1, self._lot)
                if name == "restock":
                    self._change(shelf, units, "receipt", draw)
                elif name == "walk_in_sale":
                    self._change(shelf, -1, draw.choice(["sale", None]), draw)
                else:
                    self._change(shelf, -self._on_hand[shelf], draw.choice(["shrinkage", None]), draw)

    def on_acceptance(self, order_id: str, lines: list[dict[str, Any]]) -> None:
        """Now and then, a store that reports its work does not wait for the assignment."""
        draw, store = self._pick_draw, self._pick_draw.choice(STORES)
        if self._picks == "reported" and draw.random() < 0.08:
            picks = [{"sku": each["sku"], "location": store, "quantity": each["quantity"]} for each in lines]
            report = draw.choice([partial(self._pick, order_id, picks, store), partial(self._fail, order_id)])
            self._shop.later(draw.randrange(6 * SECOND), report)

    def pick(self, order_id: str, picks: list[dict[str, Any]]) -> None:
        if self._picks != "never":
            self._shop.later(self._pick_draw.randrange(3 * SECOND), partial(self._pick, order_id, picks))

    def _pick(self, order_id: str, picks: list[dict[str, Any]], own_store: str | None = None) -> None:
        if order_id in self.reported:
            return
        self.counts["early_pick" if own_store else "pick"] += 1
        if is_reported := self._picks == "reported":
            self.reported.add(order_id)
            self._shop.report(
                "fulfilments", {"order_id": order_id, "outcome": "picked", "location": own_store}, self._pick_draw
            )
        for each in picks:
            shelf = each["sku"], each["location"]
            self._change(shelf, -each["quantity"], "pick" if is_reported else None, self._pick_draw)

    def _fail(self, order_id: str) -> None:
        self.counts["not_found"] += 1
        self.not_found.add(order_id)
        self._shop.report("fulfilments", {"order_id": order_id, "outcome": "not_found"}, self._pick_draw)

    def _change(self, shelf: _Shelf, delta: int, reason: str | None, draw: random.Random) -> None:
        self._on_hand[shelf] += (delta := max(delta, -self._on_hand[shelf]))
        change = {"delta": delta, "event_id": str(next(self._ids))}
        fields = {"on_hand": self._on_hand[shelf]} if draw.random() < self._share_of_counts else change
        self._shop.report("inventory", {"sku": shelf[0], "location": shelf[1], "reason": reason} | fields, draw)
