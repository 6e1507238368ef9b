"""Which stages run under given settings, and what feeds each.

orders -> [offers] -> [accept] -> dwell, slack or pool          inventory -> [replenish]
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from schemas.base import TarryError
from schemas.events import Event, Source
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Stage


@dataclass(frozen=True)
class Node:
    stage: Stage
    sources: tuple[Source, ...]
    """What it gets straight from intake."""
    after: str | None
    """The stage that passes it orders."""

    @property
    def event_types(self) -> list[type[Event]]:
        return [*(source.event_type for source in self.stage.sources), *self.stage.also_receives]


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


def sources_of(nodes: list[Node]) -> list[Source]:
    return list({source.name: source for node in nodes for source in node.sources}.values())
