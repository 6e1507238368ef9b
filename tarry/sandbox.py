"""The real pipeline with no broker and a clock moved by hand, for trying settings and for tests."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from agents.pipeline import Pipeline
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import from_iso, millis
from streams.runtime.dead_letters import cause_of


class Sandbox:
    def __init__(self, settings: Settings | None = None) -> None:
        self.pipeline = Pipeline(settings or Settings())
        self._sources = {source.name: source for node in self.pipeline.nodes for source in node.sources}
        self._now = 0

    def send(self, source: str, record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """Handle one wire record of a source such as `orders`, and return the decisions made up to its time."""
        if source not in self._sources:
            raise TarryError(f"No stage reads {source} under these settings. They read: {', '.join(self._sources)}.")
        try:
            event = self._sources[source].parse(record)
        except ValueError as error:
            raise TarryError(f"Not a valid record of {source}: {cause_of(error)}") from error
        event.at = self._now = max(event.at, self._now)
        return [decision for _, _, decision in self.pipeline.step([event], event.at)]

    def advance(self, until: str | datetime) -> list[Mapping[str, Any]]:
        """Let time pass up to and including an instant, and return the decisions made meanwhile."""
        self._now = max(self._now, from_iso(until) if isinstance(until, str) else millis(until))
        return [decision for _, _, decision in self.pipeline.step([], self._now + 1)]
