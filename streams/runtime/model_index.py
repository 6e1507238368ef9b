"""Which models the models topic holds and where, without their parameters."""

import logging
from collections import defaultdict
from dataclasses import dataclass

from pydantic import ValidationError

from schemas.base import describe
from schemas.models import ModelHeader, Pin, read_header, split_key
from streams.records import Partition, Record

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredModel:
    header: ModelHeader
    partition: Partition
    offset: int

    def log_unreadable(self, error: ValidationError) -> None:
        _log_unreadable(self.partition.topic, self.offset, error)


class ModelIndex:
    """Built from the topic's records, in their order. Not safe for several threads."""

    def __init__(self) -> None:
        self.versions: dict[str, dict[int, StoredModel]] = defaultdict(dict)
        self.pins: dict[str, int | None] = {}
        self._highest: dict[str, int] = defaultdict(int)

    def add(self, record: Record) -> StoredModel | None:
        """Returns the model, if the record is one. Bytes that are no model or pin are logged and ignored."""
        system, name = split_key(record.key)
        version = int(name) if name.isdecimal() and len(name) < 10 else 0
        self._highest[system] = max(self._highest[system], version)
        try:
            if name == "pin":
                self.pins[system] = Pin.model_validate_json(record.value).version if record.value else None
            elif record.value is None:
                self.versions[system].pop(version, None)
            else:
                header = read_header(record.value)
                stored = StoredModel(header, Partition(record.topic, record.partition), record.offset)
                self.versions[header.system][header.version] = stored
                return stored
        except ValidationError as error:
            _log_unreadable(record.topic, record.offset, error)
        return None

    def discard(self, stored: StoredModel) -> None:
        """Forget a model that turned out to be gone or unreadable, unless another has replaced it since."""
        versions = self.versions[stored.header.system]
        if versions.get(stored.header.version) is stored:
            del versions[stored.header.version]

    def latest(self, system: str) -> StoredModel | None:
        versions = self.versions[system]
        return versions[max(versions)] if versions else None

    def in_force(self, system: str) -> StoredModel | None:
        """The pinned version, or else the latest. None if the pinned version is not on the topic."""
        pinned = self.pins.get(system)
        return self.versions[system].get(pinned) if pinned else self.latest(system)

    def next_version(self, system: str) -> int:
        return max(self._highest[system], *self.versions[system], 0) + 1

    def expired(self, system: str, keep: int) -> list[int]:
        """The versions that are neither pinned nor among the newest `keep`, oldest first."""
        return [version for version in sorted(self.versions[system])[:-keep] if version != self.pins.get(system)]


def _log_unreadable(topic: str, offset: int, error: ValidationError) -> None:
    log.error("%s, offset %d is not a model: %r", topic, offset, describe(error))
