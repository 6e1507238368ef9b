"""One item's acceptance thresholds, as plain data that a worker can load without the solvers."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field, NonNegativeInt

from schemas.acceptances import ItemLimits
from schemas.base import Strict


class Thresholds(Strict):
    """Most units to accept in a cycle from each origin (`local`) and from all (`total`). None sets no limit."""

    version: Literal[1] = 1
    local: tuple[NonNegativeInt, ...] | None = None
    total: NonNegativeInt | None = None
    pooled: bool = Field(default=True, description="Whether a store may ship to another store's region.")


def headroom(limits: ItemLimits, opening: Mapping[str, int], accepted: Mapping[str, int], origin: str) -> int:
    """How many more units to accept from an origin, given the cycle's opening stock and its units so far by origin.

    The limits were computed for one opening stock. For any other, the same number of units is kept back, which is exact
    for one store (Karp 2017, 1.4). Only the total limit applies to an order of unknown origin.
    """
    total = limits.total if limits.total is not None else sum(limits.local or limits.stock)
    room = total + sum(opening.values()) - sum(limits.stock) - sum(accepted.values())
    if limits.local is not None and origin in limits.stores:
        store = limits.stores.index(origin)
        room = min(room, limits.local[store] + opening.get(origin, 0) - limits.stock[store] - accepted.get(origin, 0))
    return max(room, 0)
