"""The accept stage: take an online order only if the stores can be expected to fill it."""

from agents.accept.machine import AcceptMachine
from schemas.acceptances import ACCEPTANCES, ASSIGNMENTS
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.accept.learning import AcceptLearner

    return AcceptLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    """Whole orders, stores' caps and the cycle's assignment span SKUs, so every event has the same key.

    That keeps them together even where the stage's topic was made beforehand with several partitions.
    """
    stage = Stage(
        "accept",
        AcceptMachine,
        lambda _: "stock",
        (ORDERS, INVENTORY, FULFILMENTS),
        (ACCEPTANCES, ASSIGNMENTS),
        system="accept",
        learner=None if settings.accept.policy == "safety_stock" else _learner,
        passes_orders=True,
        partitions=1,
        slow=True,
    )
    return [stage]
