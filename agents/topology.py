"""Which stages run under given settings, and what feeds each.

orders -> order table -> [offers] -> [accept] -> dwell, joint, slack or pool -> [dispatch]
                                              -> [replenish]
"""

from collections.abc import Mapping
from importlib import import_module
from operator import attrgetter
from types import ModuleType

from agents.migration import EARLIER_STAGES, RETIRED_TABLES, is_order, take_over
from agents.orders.messages import Reply, reply_quarantined
from agents.orders.table import ORDER_TABLE, OrderTable
from schemas.base import TarryError
from schemas.notices import NOTICES
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.log import TopicSpec
from streams.runtime.machine import Ownership, Stage
from streams.runtime.plan import Node
from streams.runtime.topics import topics_for

ORDER_STAGE = Stage(
    ORDER_TABLE,
    OrderTable,
    attrgetter("id"),
    (ORDERS,),
    (NOTICES,),
    passes_orders=True,
    also_receives=(Reply,),
    only_expires=True,
    ownership=Ownership(reply_quarantined, take_over, RETIRED_TABLES, EARLIER_STAGES, is_order),
)
_HOLDING_SYSTEMS = {"joint": "joint", "slack": "slack", "pool": "pool", "pool_hazard": "pool"}
"""By policy. Every other policy belongs to dwell."""


def systems_of(settings: Settings) -> list[str]:
    """The decision systems that are switched on, in the order that an order meets them."""
    holder = _HOLDING_SYSTEMS.get(settings.policy, "dwell")
    switches = {
        "offers": settings.offers.enabled,
        "accept": settings.accept.enabled,
        "replenish": settings.replenish.enabled,
        holder: settings.dwell.enabled,
    }
    return [name for name, on in switches.items() if on]


def _package(system: str) -> ModuleType:
    is_holding = system in ("dwell", *_HOLDING_SYSTEMS.values())
    return import_module(f"agents.holding.{system}" if is_holding else f"agents.{system}")


def topology(settings: Settings) -> list[Node]:
    """A system's stages are its package's `stages(settings)`, imported only if it runs: some need heavy libraries."""
    nodes, passer = [Node(ORDER_STAGE, (ORDERS,), None)], ORDER_STAGE.name
    systems = systems_of(settings)
    if settings.offers.enabled:
        # With holding off, accept passes parcels on among its orders. Dispatch keeps them from replenishment.
        is_before_replenish = systems[-1] == "replenish"
        systems.insert(len(systems) - is_before_replenish, "dispatch")
    stages: list[Stage] = [s for name in systems for s in _package(name).stages(settings)]
    for stage in stages:
        replies_to = ORDER_STAGE if stage.passes_orders else None
        sources = tuple(source for source in stage.sources if source is not ORDERS)
        listeners = tuple(other for other in stages if other.name in stage.reports_to)
        nodes.append(Node(stage, sources, passer, replies_to, listeners))
        if stage.passes_orders:
            passer = stage.name
    if not stages:
        raise TarryError("Every stage is switched off. Set `enabled = true` in [dwell], or in another stage's section.")
    return nodes


def own_topics(settings: Settings, existing: Mapping[str, int]) -> list[TopicSpec]:
    """Every topic that Tarry writes under these settings."""
    return topics_for(settings, (node.stage for node in topology(settings)), existing)
