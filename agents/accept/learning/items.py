"""Learning limits for each best-selling item, which balance cancellations against lost sales."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from agents.accept.learning.item_cycles import ItemCycle, past_cycles
from agents.accept.stores import Stores
from policies.acceptance.estimation import fit_network
from policies.acceptance.flow import Fulfilment
from policies.acceptance.model import headroom
from policies.acceptance.network import Network
from policies.acceptance.thresholds import Policy, best_thresholds
from policies.arrays import IntArray
from schemas.acceptances import AcceptModel, ItemLimits
from schemas.settings import Settings
from streams.runtime.machine import History, Proposal
from streams.runtime.tables import State

MIN_CYCLES = 7
MAX_UNITS = 2000
"""Items with more stock or demand in a cycle get no limits. They are not scarce, and their search would be slow."""


class ItemLearner:
    def __init__(self, settings: Settings, history: History) -> None:
        self._settings, self._share, self._seed = settings.accept, settings.retrain.holdout_share, settings.seed
        self._stores = Stores(settings.accept, State())
        self._item_cycles = past_cycles(history, settings)
        self._ends = sorted({cycle.end for cycles in self._item_cycles.values() for cycle in cycles})

    def fit(self) -> AcceptModel | str:
        networks = self._networks(max(self._ends, default=0))
        return self._model(networks) if networks else self._too_little_data()

    def propose(self, incumbent: AcceptModel | None, name: str, since: int) -> Proposal | str:
        unseen = sum(end > since for end in self._ends)
        held_out = min(round(len(self._ends) * self._share), unseen // 2 if incumbent else unseen)
        if not 0 < held_out < len(self._ends) or not (networks := self._networks(until := self._ends[-held_out - 1])):
            return f"only {unseen} cycles have ended since {name}" if incumbent else self._too_little_data()
        challenger = self._model(networks)
        new, old = (
            sum(
                self._cost(sku, *fitted, model.items.get(sku) if model else None, until)
                for sku, fitted in networks.items()
            )
            for model in (challenger, incumbent)
        )
        verdict = (
            f"{challenger.policy} costs {new:,.0f} over {len(networks)} items in {held_out} later cycles, "
            f"against {old:,.0f} for {name}"
        )
        return Proposal(challenger.model_dump(mode="json"), until, verdict) if new < old else verdict

    def _too_little_data(self) -> str:
        return f"{len(self._ends)} cycles of orders and stock, and no item has {MIN_CYCLES} to learn from"

    def _networks(self, until: int) -> dict[str, tuple[list[str], Network]]:
        """Each item's stores, and its demand in them, fitted to the cycles that ended by `until`."""
        networks = {}
        for sku, every in self._item_cycles.items():
            cycles = [cycle for cycle in every if cycle.end <= until]
            stores = sorted({store for cycle in cycles for store in cycle.opening} - self._stores.off)
            if len(cycles) < MIN_CYCLES or not stores:
                continue
            opening = _table([cycle.opening for cycle in cycles], stores)
            sales = _table([cycle.units(online=False) for cycle in cycles], stores)
            online = _table([cycle.units(online=True) for cycle in cycles], stores, spread=True)
            if max(table.sum(axis=1).max() for table in (opening, sales, online)) <= MAX_UNITS:
                network = fit_network(
                    np.median(opening[-MIN_CYCLES:], axis=0).astype(int).tolist(),
                    store_sales=sales,
                    shelf_stock=opening,
                    online_orders=online,
                    cancel_cost=self._settings.cancel_cost,
                    lost_sale_cost=self._settings.lost_sale_cost,
                    shipping_cost=self._stores.shipping.matrix(stores),
                )
                networks[sku] = stores, network
        return networks

    def _model(self, networks: dict[str, tuple[list[str], Network]]) -> AcceptModel:
        items = {}
        for sku, (stores, network) in networks.items():
            best = best_thresholds(network, cast(Policy, self._settings.policy), self._seed)
            items[sku] = ItemLimits(stores=tuple(stores), stock=network.stock, local=best.local, total=best.total)
        return AcceptModel(policy=self._settings.policy, items=items)

    def _cost(self, sku: str, stores: list[str], network: Network, limits: ItemLimits | None, since: int) -> float:
        """What the limits would have cost in the cycles after `since` (Karp 2017, eq.

        1.1). With no limits, the safety stock decides.
        """
        cycles = [cycle for cycle in self._item_cycles[sku] if cycle.end > since]
        if not cycles:
            return 0.0
        accepted = _table([self._accepted(cycle, stores, limits) for cycle in cycles], stores, spread=True)
        opening = _table([cycle.opening for cycle in cycles], stores)
        sales = _table([cycle.units(online=False) for cycle in cycles], stores)
        flows = Fulfilment(network).solve(np.maximum(opening - sales, 0), accepted)
        rejected = np.array([cycle.units(online=True).total() for cycle in cycles]) - accepted.sum(axis=1)
        lost = np.minimum(flows.unused.sum(axis=1), rejected).sum()
        return float(network.lost_sale_cost * lost + network.cancel_cost * flows.cancelled.sum() + flows.shipping.sum())

    def _accepted(self, cycle: ItemCycle, stores: list[str], limits: ItemLimits | None) -> Counter[str]:
        opening = {store: cycle.opening.get(store, 0) for store in stores}
        stock, accepted = sum(opening.values()), Counter[str]()
        for online, store, units in cycle.demands:
            if not online:
                stock -= units if store in opening else 0
                continue
            room = (
                min(stock, headroom(limits, opening, accepted, store))
                if limits
                else stock - self._settings.safety_stock
            )
            if units <= room:
                accepted[store] += units
                stock -= units
        return accepted


def _table(cycles: Sequence[Mapping[str, int]], stores: list[str], *, spread: bool = False) -> IntArray:
    """A row per cycle and a column per store. With `spread`, units of other origins are shared among the stores."""
    table = np.array([[units.get(store, 0) for store in stores] for units in cycles], dtype=np.int64)
    dealt = 0
    for row, units in zip(table, cycles, strict=True) if spread else ():
        others = sum(units.values()) - row.sum()
        row += others // len(stores) + ((np.arange(len(stores)) - dealt) % len(stores) < others % len(stores))
        dealt += others
    return table
