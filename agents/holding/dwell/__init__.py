"""The dwell stage: hold each consumer's order for a while, in case they order again."""

from agents.holding.dwell.machine import DwellMachine
from agents.holding.routing import by_consumer
from agents.holding.stage import holding_stage
from schemas.clicks import CLICKS
from schemas.commands import COMMANDS
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.holding.dwell.learner import DwellLearner

    return DwellLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    sources = (ORDERS, CLICKS, COMMANDS) if settings.policy in ("auto", "hazard") else (ORDERS, COMMANDS)
    stage = Stage("dwell", DwellMachine, by_consumer, sources, system="dwell", learner=_learner)
    return [holding_stage(settings, stage)]
