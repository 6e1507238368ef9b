"""The accept stage: take an online order only if the stores can be expected to fill it."""

from agents.accept.machine import AcceptMachine
from agents.shop.messages import RecallAnswer, Released
from schemas.acceptances import ACCEPTANCES, ASSIGNMENTS
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.notices import NOTICES
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.accept.learning import AcceptLearner

    return AcceptLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    """Every event has the same key, since orders, stores' caps and the cycle's assignment all span several SKUs.

    One key keeps the events together even if the stage's topic was created beforehand with several partitions.
    """
    stage = Stage(
        "accept",
        AcceptMachine,
        lambda _: "stock",
        (ORDERS, INVENTORY, FULFILMENTS),
        (ACCEPTANCES, ASSIGNMENTS, NOTICES),
        system="accept",
        learner=None if settings.accept.policy == "safety_stock" else _learner,
        passes_orders=True,
        also_receives=(Released, RecallAnswer),
        reports_to=("offers",),
        partitions=1,
        max_wait=max(settings.accept.wait_for_stock, settings.accept.wait_for_unknown),
        slow=True,
        asks=settings.dwell.enabled,
    )
    return [stage]
