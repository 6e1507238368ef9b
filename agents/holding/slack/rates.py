"""The shop's rate card, applied to whichever warehouses its orders name."""

from collections.abc import Iterable
from functools import lru_cache

from policies.slack.packages import one_package
from schemas.settings.slack import SlackSettings
from schemas.slack import RateCard, WarehouseRates

MAX_CHOICES = 8
"""The most warehouses considered for one order, since the WB++ rule tries every pair of them."""


class Rates:
    def __init__(self, settings: SlackSettings) -> None:
        self._listed = {each.name: each for each in settings.rates}
        self._rank = {name: rank for rank, name in enumerate(self._listed)}
        self._default = self._listed.get("default")
        self.anywhere = self.choices(self._listed.keys() - {"default"}) or ("default",)
        """The warehouses assumed for an order that names none, and whose stock is unknown."""
        self.card = lru_cache(maxsize=1024)(self._card)

    def covers(self, warehouse: str) -> bool:
        return self._default is not None or warehouse in self._listed

    def choices(self, warehouses: Iterable[str]) -> tuple[str, ...]:
        """Those of the warehouses that have rates, in the order of the rate card."""
        return tuple(self._in_order(filter(self.covers, set(warehouses)))[:MAX_CHOICES])

    def slowest_service(self, warehouses: Iterable[str]) -> int:
        return max(len(self._of(name).fixed_cost) for name in warehouses)

    def cost_alone(self, warehouses: Iterable[str], slack: int) -> float:
        return min(one_package(self._of(name), max(slack, 1), 1).cost for name in warehouses)

    def _card(self, warehouses: frozenset[str]) -> RateCard:
        names = self._in_order(filter(self.covers, warehouses))
        return RateCard(warehouses=tuple(self._of(name).model_copy(update={"name": name}) for name in names))

    def _of(self, warehouse: str) -> WarehouseRates:
        return self._listed.get(warehouse) or self._listed["default"]

    def _in_order(self, warehouses: Iterable[str]) -> list[str]:
        return sorted(warehouses, key=lambda name: (self._rank.get(name, len(self._rank)), name))
