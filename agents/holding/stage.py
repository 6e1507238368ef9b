"""What every holding stage has in common, whatever its policy."""

from dataclasses import replace

from agents.holding.decisions import HOLDS
from schemas.acceptances import ASSIGNMENTS
from schemas.settings import Settings
from streams.runtime.machine import Stage


def holding_stage(settings: Settings, stage: Stage) -> Stage:
    """It publishes the assignments of the orders that it releases, tells accept of them, and passes its parcels on."""
    outputs = (HOLDS, ASSIGNMENTS) if settings.accept.enabled else (HOLDS,)
    return replace(stage, outputs=outputs, passes_orders=True, reports_to=("accept",), max_wait=settings.max_hold)
