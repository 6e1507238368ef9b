"""What each version stored still opens, whole. `sample.py` made the samples, and tells their story."""

import json
from base64 import b64decode
from pathlib import Path

import msgspec
import pytest

from schemas.models import Model, Pin
from schemas.orders import Order
from schemas.status import TaskStatus
from streams.records import Fetch, Partition, PlainRecord
from streams.runtime.binding import decode_binding
from streams.runtime.changelog import STATE_FORMAT, Checkpoint, Commit, Publication, Rewrite
from streams.runtime.merger import EventTimeMerger, SenderKind
from streams.runtime.task import CheckpointMetadata
from streams.runtime.topics import changelog_topic
from tests.shop import Shop

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/spine.json"))


def test_the_present_format_has_a_sample():
    assert str(STATE_FORMAT) in {folder.name for folder in VERSIONS}


@pytest.mark.parametrize("holder", ["dwell", "slack", "pool"])
@pytest.mark.parametrize("version", VERSIONS, ids=lambda folder: folder.name)
def test_settings_models_and_state_carry_on(version, holder):
    sample = json.loads((version / f"{holder}.json").read_text())
    shop = Shop(**sample["settings"], topics={"partitions": 1})
    stages = msgspec.convert(sample["rows"], dict[str, dict[str, dict[str, bytes]]])
    for stage, tables in stages.items():
        changes = [(f"{table}/{key}", row) for table, rows in tables.items() for key, row in rows.items()]
        state = Partition(changelog_topic(shop.sandbox.settings, stage), 0), Commit(0, b"{}", len(changes), changes)
        Rewrite(shop.sandbox._log).commit({f"{stage}-0": state}, [], lambda: None)
    shop.sandbox.restart()
    for model in sample["models"]:
        shop.use(Model.model_validate_json(model))
    assert not shop.count("bad_models")

    shop.order("C", "10:02", lines=[], address_id="home")
    if "accept" in stages:
        shop.order("D", "10:02", consumer="c2", lines=[{"sku": "mug", "quantity": 2}])
    (release,) = shop.decided("release", until="2026-03-03T12:00Z")
    assert [(line["order_id"], line["quantity"]) for line in release["lines"]] == [("A", 2), ("B", 2)]
    shop.order("A", "10:00", address_id="home")
    assert len(shop.releases(until="2026-03-05T00:00Z")) == 1
    if "accept" in stages:
        assert [each["reason"] for each in shop.decided("reject")] == ["cancelled", "out_of_stock"]
        assert {each["order_id"] for each in shop.decided("assign")} == {"A", "B"}
        assert {each["order_id"] for each in shop.decided("dispatch")} >= {"A", "B"}


@pytest.mark.parametrize("version", VERSIONS, ids=lambda folder: folder.name)
def test_packs_checkpoints_statuses_and_pins_open(version):
    sample = json.loads((version / "spine.json").read_text())
    merger = EventTimeMerger({"orders-0": SenderKind.ESSENTIAL}, [Order], {}, {}, 0)
    record = PlainRecord("topic", 0, 0, 0, None, b64decode(sample["pack"]))
    merger.add(Fetch(Partition("topic", 0), 0, 1, [record], 2 * 10**12, True, 1))
    (order,), _, _ = merger.take()
    assert (order.id, order.consumer, order.lines[0].quantity) == ("A", "c1", 2)
    checkpoint = msgspec.json.decode(sample["checkpoint"], type=Checkpoint)
    memo = msgspec.json.decode(checkpoint.metadata, type=CheckpointMetadata)
    assert (checkpoint.position, memo.counts, memo.marks) == (7, {"orders": 2}, {"orders-0": (7, 1)})
    assert msgspec.msgpack.decode(b64decode(sample["outbox"]), type=list[Publication]) == [("tarry.holds", "c1", b"{}")]
    assert msgspec.json.decode(sample["status"], type=TaskStatus).counts == {"orders": 2}
    assert Pin.model_validate_json(sample["pin"]).version == 1
    if version.name != "1":
        assert decode_binding(sample["binding"].encode()).start_offsets == {"orders": [3]}
