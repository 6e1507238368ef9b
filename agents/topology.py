"""Which stages run under given settings, and what feeds each.

orders -> [offers] -> [accept] -> dwell, slack or pool          inventory -> [replenish]
"""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

from schemas.base import TarryError
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.log import TopicSpec
from streams.runtime.machine import Stage
from streams.runtime.plan import Node
from streams.runtime.topics import topics_for


def systems_of(settings: Settings) -> list[str]:
    """The decision systems that are switched on, in the order that an order meets them."""
    holder = {"slack": "slack", "pool": "pool", "pool_hazard": "pool"}.get(settings.policy, "dwell")
    switches = {
        "replenish": settings.replenish.enabled,
        "offers": settings.offers.enabled,
        "accept": settings.accept.enabled,
        holder: settings.dwell.enabled,
    }
    return [name for name, on in switches.items() if on]


def _package(system: str) -> ModuleType:
    return import_module(f"agents.holding.{system}" if system in ("dwell", "slack", "pool") else f"agents.{system}")


def topology(settings: Settings) -> list[Node]:
    """A system's stages are its package's `stages(settings)`, imported only if it runs: some need heavy libraries."""
    nodes: list[Node] = []
    passer: str | None = None
    stages: list[Stage] = [s for name in systems_of(settings) for s in _package(name).stages(settings)]
    for stage in stages:
        after = passer if ORDERS in stage.sources else None
        nodes.append(Node(stage, tuple(s for s in stage.sources if not (after and s is ORDERS)), after))
        if stage.passes_orders:
            passer = stage.name
    if not nodes:
        raise TarryError("Every stage is switched off. Set `enabled = true` in [dwell], or in another stage's section.")
    return nodes


def own_topics(settings: Settings, existing: Mapping[str, int]) -> list[TopicSpec]:
    """Every topic that Tarry writes under these settings."""
    return topics_for(settings, (node.stage for node in topology(settings)), existing)
