"""The model in force, as a worker follows the models topic."""

import tracemalloc
from unittest.mock import patch

import orjson
import pytest

from schemas.models import Model, read_header
from streams.records import PlainRecord
from streams.runtime.models import ModelRegistry


def model(version, parameters=b"{}"):
    header = {"system": "dwell", "version": version, "created": "2026-03-02T10:00:00Z", "trained_until": 0}
    return orjson.dumps(header | {"summary": ""})[:-1] + b',"parameters":' + parameters + b"}"


class Topic:
    def __init__(self, rereads=True):
        self.values, self.reads = [], 0
        self.registry = ModelRegistry(self._read if rereads else None)

    def _read(self, _partition, offset):
        self.reads += 1
        return self.values[offset]

    def write(self, name, value):
        self.values.append(value)
        self.registry.add(PlainRecord("models", 0, len(self.values) - 1, 0, f"dwell/{name}".encode(), value))

    def publish(self, *versions):
        for version in versions:
            self.write(version, model(version))

    def pin(self, version):
        self.write("pin", orjson.dumps({"version": version}))

    def in_force(self):
        current = self.registry.current("dwell")
        return current and current.version


@pytest.fixture(params=[True, False], ids=["reading again", "keeping all"])
def topic(request):
    return Topic(request.param)


def test_the_latest_is_in_force_and_stays_the_same_object_until_it_changes(topic):
    assert topic.in_force() is None
    topic.publish(1, 2, 3)
    first = topic.registry.current("dwell")
    topic.write(1, None)
    topic.pin(3)
    topic.publish(4)
    assert topic.registry.current("dwell") is first
    assert (first.version, topic.reads) == (3, 0)


def test_a_pin_holds_whether_it_comes_before_its_version_or_long_after(topic):
    topic.pin(2)
    topic.publish(*range(1, 200))
    assert topic.in_force() == 2
    topic.pin(7)
    assert topic.in_force() == 7
    topic.pin(None)
    assert topic.in_force() == 199


def test_deleting_the_latest_brings_back_the_one_before_and_deleting_the_pinned_brings_the_fallback(topic):
    topic.publish(1, 2, 3)
    topic.write(3, None)
    assert topic.in_force() == 2
    topic.pin(1)
    topic.write(1, None)
    assert topic.in_force() is None


def test_a_version_that_was_compacted_away_is_passed_over():
    topic = Topic()
    topic.publish(1, 2, 3)
    topic.values[1] = None
    topic.write(3, None)
    assert topic.in_force() == 1


NO_MODELS = {
    "not json": b"\x80\x04pickle",
    "a list": b"[]",
    "no parameters": model(2, b"null"),
    "a later format": model(2)[:-1] + b',"format":2}',
    "not utf-8": model(2, b'{"a":"\xff"}'),
    "deep": model(2, b'{"a":' + b"[" * 300 + b"]" * 300 + b"}"),
    "very deep": model(2, b'{"a":' + b"[" * 100_000 + b"]" * 100_000 + b"}"),
}


@pytest.mark.parametrize("value", NO_MODELS.values(), ids=NO_MODELS)
def test_bytes_that_are_no_model_are_logged_once_and_the_version_before_stays(topic, value, caplog):
    topic.publish(1)
    topic.write(2, value)
    assert topic.in_force() == topic.in_force() == 1
    assert caplog.text.count("models, offset 1 is not a model") == 1


def test_a_header_is_read_from_whatever_pydantic_accepts():
    assert read_header(model(4, b' {"a": NaN}')).name == "dwell-4"


def test_hundreds_of_large_versions_cost_the_memory_and_the_parsing_of_one():
    parameters = orjson.dumps({f"consumer-{n}": [0.5] for n in range(5000)})
    registry = ModelRegistry(lambda _, offset: model(offset, parameters))
    tracemalloc.start()
    for version in range(1, 301):
        registry.add(PlainRecord("models", 0, version, 0, b"dwell/%d" % version, model(version, parameters)))
    registry.add(PlainRecord("models", 0, 301, 0, b"dwell/pin", b'{"version": 3}'))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 * len(parameters)
    with patch.object(Model, "model_validate_json", wraps=Model.model_validate_json) as parse:
        assert [registry.current("dwell").version for _ in range(3)] == [3, 3, 3]
    assert parse.call_count == 1
