"""Deleting old models, and what still works afterwards."""

import json
from functools import partial

import orjson
import pytest
from typer.testing import CliRunner

from schemas.base import TarryError
from schemas.models import Model
from streams.kafka.models import delete_expired, load_index, pin_model, read_latest, read_value, roll_back
from streams.kafka.reader import read_all
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from streams.runtime.models import ModelRegistry
from streams.runtime.topics import TABLE
from tarry.cli import build
from tarry.operations.explain import explain_from_topics
from tarry.operations.monitor.feed import Feed


def stored(version):
    header = {"system": "dwell", "created": "2026-03-02T10:00:00Z", "trained_until": 0, "summary": ""}
    return f"dwell/{version}", Model(**header, version=version, parameters={}).model_dump_json().encode()


def test_old_versions_are_deleted_but_for_the_pinned_one_and_every_reader_copes(bus, shop):
    bus.configure(retrain={"keep_models": 2})
    cluster, topic, holds = bus.cluster, bus.settings.output_topic("models"), bus.settings.output_topic("holds")
    ensure_topics(cluster, [TopicSpec(topic, 1, TABLE), TopicSpec(holds, 1)])
    bus.write(topic, map(stored, range(1, 10)))
    pin_model(cluster, "dwell", 3)
    delete_expired(cluster, "dwell")

    listed = CliRunner().invoke(build(), ["models", "list", "--json", "--config", str(bus.config)]).stdout
    assert [(each["version"], each["in_force"]) for each in json.loads(listed)] == [(3, True), (8, False), (9, False)]
    index = load_index(cluster)
    assert (read_latest(cluster, index, "dwell").version, index.next_version("dwell")) == (9, 10)

    registry, feed = ModelRegistry(partial(read_value, cluster)), Feed(bus.settings)
    for record in read_all(cluster, [topic]):
        registry.add(record)
        feed.add(record)
    assert registry.current("dwell").version == 3
    assert sorted(feed.models) == ["dwell-3", "dwell-8", "dwell-9"]

    with pytest.raises(TarryError, match=r"no earlier dwell model.*keep_models"):
        roll_back(cluster, "dwell")
    with pytest.raises(TarryError, match="no dwell model of version 2"):
        pin_model(cluster, "dwell", 2)
    pin_model(cluster, "dwell", 8)
    assert roll_back(cluster, "dwell") == 3

    shop.order("A", at="10:00")
    bus.write(holds, [(None, orjson.dumps(shop.decisions[0] | {"model": "dwell-2"}))])
    assert "The models topic lacks that model" in " ".join(explain_from_topics(cluster, "A").notes)
