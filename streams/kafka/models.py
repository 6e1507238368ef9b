"""Reading and changing the models topic. Every function blocks, and raises `TarryError` if the cluster fails it."""

from collections.abc import Collection, Mapping

from pydantic import ValidationError

from schemas.base import TarryError
from schemas.models import Model, Pin
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import Publisher
from streams.kafka.reader import BoundedReader, read_all
from streams.records import Outgoing, Partition
from streams.runtime.model_index import ModelIndex, StoredModel


def load_index(cluster: Cluster) -> ModelIndex:
    index = ModelIndex()
    for record in read_all(cluster, [cluster.settings.output_topic("models")]):
        index.add(record)
    return index


def read_value(cluster: Cluster, partition: Partition, offset: int) -> bytes | None:
    """The value at an offset, or None if compaction has removed that record."""
    with BoundedReader(cluster.settings, {partition: offset}, {partition: offset + 1}) as reader:
        return next((message.value() for message in reader if message.offset() == offset), None)


def read_latest(cluster: Cluster, index: ModelIndex, system: str) -> Model | None:
    """The newest version that can be read, whichever is pinned."""
    models = (_read(cluster, stored) for _, stored in sorted(index.versions[system].items(), reverse=True))
    return next(filter(None, models), None)


def read_named(cluster: Cluster, names: Collection[str]) -> dict[str, Model]:
    """By names such as `dwell-3`. Models that have been deleted are left out."""
    every = (stored for versions in load_index(cluster).versions.values() for stored in versions.values())
    models = (_read(cluster, stored) for stored in every if stored.header.name in names)
    return {model.name: model for model in models if model}


def publish_model(cluster: Cluster, model: Model) -> None:
    _write(cluster, {f"{model.system}/{model.version}": model})


def delete_expired(cluster: Cluster, system: str) -> None:
    """Delete all but the pinned version and the newest `retrain.keep_models`, from which the next number follows."""
    # The index is read afresh, since an operator may have pinned a version while the new model was being fitted.
    if expired := load_index(cluster).expired(system, cluster.settings.retrain.keep_models):
        _write(cluster, {f"{system}/{version}": None for version in expired})


def pin_model(cluster: Cluster, system: str, version: int | None) -> None:
    """Keep workers on one version, or with None let them follow the latest."""
    if version is not None and version not in load_index(cluster).versions[system]:
        raise TarryError(f"There is no {system} model of version {version}. `tarry models list` shows the versions.")
    _write(cluster, {f"{system}/pin": Pin(version=version)})


def roll_back(cluster: Cluster, system: str) -> int:
    """Pin the version before the one in force, and return it."""
    index = load_index(cluster)
    versions = index.versions[system]
    present = index.pins.get(system) or max(versions, default=0)
    if not (earlier := [version for version in versions if version < present]):
        kept = "`tarry models list` shows the versions, and retrain.keep_models sets how many are kept."
        raise TarryError(f"There is no earlier {system} model to roll back to. {kept}")
    _write(cluster, {f"{system}/pin": Pin(version=max(earlier))})
    return max(earlier)


def _read(cluster: Cluster, stored: StoredModel) -> Model | None:
    value = read_value(cluster, stored.partition, stored.offset)
    try:
        return Model.model_validate_json(value) if value else None
    except ValidationError as error:
        stored.log_unreadable(error)
        return None


def _write(cluster: Cluster, values: Mapping[str, Model | Pin | None]) -> None:
    publisher, topic = Publisher(cluster.settings), cluster.settings.output_topic("models")
    for key, value in values.items():
        publisher.send(Outgoing(topic, key, value.model_dump_json().encode() if value else None))
    publisher.flush()
