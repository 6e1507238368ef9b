"""The pool policies: one stage scores orders by consumer, and the next holds them within each warehouse's limits."""

from agents.holding.pool.machine import PoolMachine
from agents.holding.pool.messages import Rescored, Scored
from agents.holding.pool.scorer import ScoreMachine
from agents.holding.routing import by_consumer
from agents.holding.stage import holding_stage
from schemas.clicks import CLICKS
from schemas.commands import COMMANDS, Command
from schemas.events import Event
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.holding.pool.learner import PoolLearner

    return PoolLearner(settings)


def _all_together(event: Event) -> str | None:
    return None if isinstance(event, Command) else "pool"


def stages(settings: Settings) -> list[Stage]:
    """The pool has one partition, since an edit may change an order's warehouse."""
    score = Stage("score", ScoreMachine, by_consumer, (ORDERS, CLICKS), system="pool", passes_orders=True)
    pool = Stage(
        "pool",
        PoolMachine,
        _all_together,
        (ORDERS, COMMANDS),
        system="pool",
        learner=_learner,
        also_receives=(Scored, Rescored),
        partitions=1,
        slow=True,
    )
    return [score, holding_stage(settings, pool)]
