"""The model in force for each system, as a worker follows the models topic."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from pydantic import ValidationError

from schemas.models import Model, split_key
from streams.records import Partition, Record
from streams.runtime.model_index import ModelIndex, StoredModel

ReadValue = Callable[[Partition, int], bytes | None]
"""Reads the value at an offset of the log. None if that record is gone."""


@dataclass
class _InForce:
    stored: StoredModel
    content: bytes | Model
    """Bytes until somebody asks for the model."""


class ModelRegistry:
    """One thread adds the records of the models topic, while others ask for the model in force.

    With `read_value`, only the version in force is kept in memory, and a pin or a deletion that brings another
    version back has it read from the log again. Without, the bytes of every version on the topic are kept.
    """

    def __init__(self, read_value: ReadValue | None = None) -> None:
        self._read_value = read_value
        self._index = ModelIndex()
        self._values: dict[str, dict[int, bytes]] = {}
        self._in_force: dict[str, _InForce] = {}
        self._changing, self._parsing = threading.Lock(), threading.Lock()

    def add(self, record: Record) -> None:
        """May block on `read_value`, and raises what it raises. Bytes that are no model are logged and ignored."""
        with self._changing:
            stored = self._index.add(record)
            system = stored.header.system if stored else split_key(record.key)[0]
            versions, values = self._index.versions[system], self._values.get(system, {})
            if stored and record.value:
                values[stored.header.version] = record.value
            self._values[system] = {version: value for version, value in values.items() if version in versions}
            self._select(system)

    def current(self, system: str) -> Model | None:
        """The pinned version, or else the latest: the same object until that changes, and parsed on first use."""
        while entry := self._in_force.get(system):
            if isinstance(content := entry.content, Model):
                return content
            self._parse(system, entry)
        return None

    def _parse(self, system: str, entry: _InForce) -> None:
        try:
            with self._parsing:
                if isinstance(entry.content, bytes):
                    entry.content = Model.model_validate_json(entry.content)
        except ValidationError as error:  # a sound header on unsound parameters, such as ones nested too deeply
            entry.stored.log_unreadable(error)
            with self._changing:
                self._index.discard(entry.stored)
                self._select(system)

    def _select(self, system: str) -> None:
        present = self._in_force.get(system)
        while (wanted := self._index.in_force(system)) and not (present and present.stored is wanted):
            if value := self._value_of(wanted):
                self._in_force[system] = _InForce(wanted, value)
                break
            self._index.discard(wanted)  # compacted away, so its tombstone or replacement is still to come
        if wanted is None:
            self._in_force.pop(system, None)
        if self._read_value:
            self._values[system].clear()

    def _value_of(self, stored: StoredModel) -> bytes | None:
        value = self._values[stored.header.system].get(stored.header.version)
        return self._read_value(stored.partition, stored.offset) if value is None and self._read_value else value
