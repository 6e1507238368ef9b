"""The slack stage: hold orders for as long as their promises make it cheaper than shipping now."""

from agents.holding.routing import by_consumer
from agents.holding.slack.machine import SlackMachine
from agents.holding.sourcing import reads_inventory
from agents.holding.stage import holding_stage
from schemas.commands import COMMANDS, Command
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.holding.slack.learner import SlackLearner

    return SlackLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    """All regions share one partition, since an edit may change an order's region."""
    by_region = settings.slack.by == "region"
    stage = Stage(
        "slack",
        SlackMachine,
        (lambda event: None if isinstance(event, Command) else "regions") if by_region else by_consumer,
        (ORDERS, INVENTORY, COMMANDS) if reads_inventory(settings) else (ORDERS, COMMANDS),
        system="slack",
        learner=_learner,
        also_receives=() if reads_inventory(settings) else (Stock,),  # sent under earlier settings, and still unread
        partitions=1 if by_region else None,
        slow=True,  # the first decision at some arrival rates builds their table
    )
    return [holding_stage(settings, stage)]
