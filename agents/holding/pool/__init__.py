"""The pool policies: one stage scores orders by consumer, and the next holds them within each warehouse's limits."""

from agents.holding.decisions import HOLDS
from agents.holding.pool.machine import PoolMachine
from agents.holding.pool.messages import Rescored, Scored
from agents.holding.pool.scorer import ScoreMachine
from schemas.clicks import CLICKS
from schemas.commands import COMMANDS, Command
from schemas.events import Event
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.holding.pool.learner import PoolLearner

    return PoolLearner(settings)


def _by_consumer(event: Event) -> str:
    """This stage only forwards edits and cancellations, so one that names no consumer may go to any one partition."""
    return (event.consumer or event.id) if isinstance(event, Order) else event.id


def _all_together(event: Event) -> str | None:
    return None if isinstance(event, Command) else "pool"


def stages(settings: Settings) -> list[Stage]:
    """The pool has one partition, since an update need not name its order's warehouse, and an edit may change it."""
    score = Stage("score", ScoreMachine, _by_consumer, (ORDERS, CLICKS), (), system="pool", passes_orders=True)
    pool = Stage(
        "pool",
        PoolMachine,
        _all_together,
        (ORDERS, COMMANDS),
        (HOLDS,),
        system="pool",
        learner=_learner,
        also_receives=(Scored, Rescored),
        partitions=1,
        max_wait=settings.max_hold,
        slow=True,
    )
    return [score, pool]
