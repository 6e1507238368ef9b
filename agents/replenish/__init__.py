"""The replenish stage: track each item's inventory position, and at each review reorder up to its service level."""

from agents.replenish.machine import REORDERS, ReplenishMachine
from schemas.events import Event
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def by_sku(event: Event) -> str | None:
    """An order goes to every partition, and each partition applies the lines of the items that it tracks.

    Orders cannot be routed by SKU, because an edit does not name the lines that it removes.
    """
    return event.id if isinstance(event, Stock) else None


def _learner(settings: Settings) -> Learner:
    from agents.replenish.learner import ReplenishLearner

    return ReplenishLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    sources = (INVENTORY, ORDERS)
    return [
        Stage("replenish", ReplenishMachine, by_sku, sources, (REORDERS,), "replenish", learner=_learner, slow=True)
    ]
