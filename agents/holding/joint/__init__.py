"""The joint stage: weigh each consumer's dwell time against the slack time of their open parcels."""

from agents.holding.joint.machine import JointMachine
from agents.holding.routing import by_consumer
from agents.holding.sourcing import reads_inventory
from agents.holding.stage import holding_stage
from schemas.clicks import CLICKS
from schemas.commands import COMMANDS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.holding.joint.learner import JointLearner

    return JointLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    stock = (INVENTORY,) if settings.has_rate_card and reads_inventory(settings) else ()
    sources = (ORDERS, CLICKS, COMMANDS, *stock)
    return [
        holding_stage(settings, Stage("joint", JointMachine, by_consumer, sources, system="joint", learner=_learner))
    ]
