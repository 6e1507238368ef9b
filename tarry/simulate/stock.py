"""Simulated stores behind a simulated shop's orders. Every figure here is an assumption.

Shelves are counted and refilled each night, and walk-ins buy through the day. Just after midnight the stores pick the
day's online orders, and cancel those whose unit was sold meanwhile or existed only in the records.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any
from zlib import crc32

import numpy as np

from schemas.times import DAY, HOUR, from_iso, iso

STORES = ("north", "south")
# The mean number of units per SKU that the records show and nobody can find.
PHANTOM_UNITS = {"home/kitchen": 0.02, "home/bedding": 0.05, "clothes/shirts": 0.6, "clothes/socks": 2.0}
WALK_INS = 0.3
"""Per SKU, store and day."""


@dataclass
class Feeds:
    """Wire records in time order."""

    inventory: list[dict[str, Any]] = field(default_factory=list)
    fulfilments: list[dict[str, Any]] = field(default_factory=list)


def simulate_stock(orders: Sequence[Mapping[str, Any]], seed: int = 0) -> Feeds:
    """Simulate the stock for orders of one unit each.

    An order placed when the records showed no stock has no outcome.
    """
    random, feeds = np.random.default_rng(seed), Feeds()
    demand: defaultdict[tuple[int, str], list[tuple[int, str]]] = defaultdict(list)
    for order in orders:
        time = from_iso(order["time"])
        demand[time // DAY * DAY, order["lines"][0]["sku"]].append((time, order["order_id"]))
    days = range(min(demand)[0], max(demand)[0] + 1, DAY)
    totals = Counter(order["lines"][0]["sku"] for order in orders)
    categories = list(PHANTOM_UNITS)
    for sku in sorted(totals):
        category, shelves = categories[crc32(sku.encode()) % len(categories)], dict.fromkeys(STORES, 0)
        usual = (1.1 * totals[sku] / len(days) + 3) / len(STORES) + WALK_INS
        for day in days:
            for store in STORES:
                shelves[store] = max(shelves[store], int(random.poisson(usual)))
                record = {"sku": sku, "location": store, "time": day + 2, "on_hand": shelves[store]}
                feeds.inventory.append(record | {"category": category})
            sales = [
                (day + int(time), store)
                for store in STORES
                for time in random.integers(9 * HOUR, 21 * HOUR, random.poisson(WALK_INS))
            ]
            accepted = _run_day(sku, shelves, demand[day, sku], sales, feeds)
            real = sum(shelves.values()) - int(random.poisson(PHANTOM_UNITS[category]))
            for place, order_id in enumerate(accepted):
                outcome = {"order_id": order_id, "time": day + DAY + 1, "outcome": "cancelled"}
                if place < real:
                    store = max(shelves, key=shelves.__getitem__)
                    shelves[store] -= 1
                    outcome |= {"outcome": "picked", "location": store}
                feeds.fulfilments.append(outcome)
    for records in (feeds.inventory, feeds.fulfilments):
        records.sort(key=itemgetter("time"))
        for record in records:
            record["time"] = iso(record["time"])
    return feeds


def _run_day(
    sku: str, shelves: dict[str, int], orders: list[tuple[int, str]], sales: list[tuple[int, str]], feeds: Feeds
) -> list[str]:
    """Play one day of one SKU, and return the online orders that were accepted."""
    accepted: list[str] = []
    for time, online, name in sorted([(t, True, n) for t, n in orders] + [(t, False, n) for t, n in sales]):
        if online and sum(shelves.values()) > len(accepted):
            accepted.append(name)
        elif not online and shelves[name]:
            shelves[name] -= 1
            feeds.inventory.append({"sku": sku, "location": name, "time": time, "delta": -1, "reason": "sale"})
    return accepted
