"""The models topic: every version of every system's model, and the operator's pins."""

import logging
from collections import defaultdict

from pydantic import ValidationError

from schemas.base import TarryError, describe
from schemas.models import Model, Pin
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import Publisher
from streams.kafka.reader import read_all
from streams.records import Outgoing, Record

log = logging.getLogger(__name__)


class ModelRegistry:
    """What the models topic holds. One thread may add records while others read."""

    def __init__(self) -> None:
        self.versions: dict[str, dict[int, Model]] = defaultdict(dict)
        self.pins: dict[str, int | None] = {}
        self.unreadable = 0
        self._highest: dict[str, int] = defaultdict(int)
        self._current: dict[str, Model | None] = {}

    @classmethod
    def load(cls, cluster: Cluster) -> "ModelRegistry":
        shelf = cls()
        for record in read_all(cluster, [cluster.settings.output_topic("models")]):
            shelf.add(record)
        return shelf

    def add(self, record: Record) -> None:
        system, _, name = (record.key or b"").decode(errors="replace").partition("/")
        version = int(name) if name.isdecimal() and len(name) < 10 else 0
        self._highest[system] = max(self._highest[system], version)
        try:
            if name == "pin":
                self.pins[system] = Pin.model_validate_json(record.value).version if record.value else None
            elif record.value is None:
                self.versions[system].pop(version, None)
            else:
                model = Model.model_validate_json(record.value)
                system = model.system
                self.versions[system][model.version] = model
        except ValidationError as error:
            self.unreadable += 1
            log.error("%s, offset %d is not a model: %r", record.topic, record.offset, describe(error))
        versions = self.versions[system]
        self._current[system] = versions.get(self.pins.get(system) or max(versions, default=0))

    def current(self, system: str) -> Model | None:
        """The model in force: the pinned version, or else the latest."""
        return self._current.get(system)

    def next_version(self, system: str) -> int:
        return max(self._highest[system], *self.versions[system], 0) + 1


def publish_model(cluster: Cluster, model: Model) -> None:
    _store(cluster, f"{model.system}/{model.version}", model)


def pin_model(cluster: Cluster, system: str, version: int | None) -> None:
    """Keep workers on one version, or with None let them follow the latest."""
    known = ModelRegistry.load(cluster).versions[system]
    if version is not None and version not in known:
        raise TarryError(f"There is no {system} model of version {version}. `tarry models list` shows the versions.")
    _store(cluster, f"{system}/pin", Pin(version=version))


def roll_back(cluster: Cluster, system: str) -> int:
    """Pin the version before the one in force, and return it."""
    shelf = ModelRegistry.load(cluster)
    current = shelf.current(system)
    earlier = [version for version in shelf.versions[system] if current and version < current.version]
    if not earlier:
        raise TarryError(f"There is no earlier {system} model to roll back to.")
    _store(cluster, f"{system}/pin", Pin(version=max(earlier)))
    return max(earlier)


def _store(cluster: Cluster, key: str, value: Model | Pin) -> None:
    publisher = Publisher(cluster.settings)
    publisher.send(Outgoing(cluster.settings.output_topic("models"), key, value.model_dump_json().encode()))
    publisher.flush()
