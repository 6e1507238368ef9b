"""What each version stored still opens, whole. `sample.py` made the samples, and tells their story."""

import json
from base64 import b64decode
from pathlib import Path

import msgspec
import pytest

from agents.topology import own_topics
from schemas.models import Model, Pin
from schemas.orders import Line, Order
from schemas.status import TaskStatus
from schemas.times import from_iso
from streams.memory.log import MemoryLog
from streams.records import Fetch, Outgoing, Partition, PlainRecord
from streams.runtime.batches import EventBatch
from streams.runtime.binding import decode_binding
from streams.runtime.changelog import STATE_FORMAT, Checkpoint, Publication
from streams.runtime.merger import EventTimeMerger, SenderKind
from streams.runtime.task import CheckpointMetadata
from streams.runtime.topics import changelog_topic
from streams.runtime.watermarks import Watermark
from tests.shop import Shop, instant

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/spine.json"))


def test_the_present_format_has_a_sample():
    assert str(STATE_FORMAT) in {folder.name for folder in VERSIONS}


def left_by(version, sample, unread=None, *, start=True):
    """A shop whose worker starts on the sample's state. `unread` has events that wait in each stage's topic."""
    shop = Shop(**sample["settings"], topics={"partitions": 1})
    settings, number = shop.sandbox.settings, int(version.name)
    log = shop.sandbox._log = MemoryLog(shop.sandbox._clock)
    log.create(own_topics(settings, {}))
    stages = msgspec.convert(sample["rows"], dict[str, dict[str, dict[str, bytes]]])
    for stage, tables in {**stages, "orders": {}}.items():
        rows = [(f"{table}/{key}", row) for table, each in tables.items() for key, row in each.items()]
        checkpoint = msgspec.json.encode(Checkpoint(number, 0, len(rows), 0, msgspec.Raw(b"{}")))
        for key, value in [*rows, (f"!checkpoint/{stage}-0", checkpoint)]:
            log.append(Outgoing(changelog_topic(settings, stage if tables else "intake"), key, value, 0))
    for stage, events in (unread or {}).items():
        batch = EventBatch(number, "earlier-0", Watermark(), 1, msgspec.msgpack.encode(events))
        log.append(Outgoing(settings.internal_topic(stage), None, msgspec.msgpack.encode(batch), 0))
    shop.sandbox._clock.time = from_iso(instant("10:01"))
    if start:
        shop.sandbox.restart(settings)
    return shop


def sample_of(version, holder):
    return json.loads((version / f"{holder}.json").read_text())


@pytest.mark.parametrize("holder", ["dwell", "slack", "pool"])
@pytest.mark.parametrize("version", VERSIONS, ids=lambda folder: folder.name)
def test_settings_models_and_state_carry_on(version, holder):
    sample = sample_of(version, holder)
    shop, stages = left_by(version, sample), sample["rows"]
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
        assert {name for each in shop.decided("dispatch") for name in each["order_ids"]} >= {"A", "B"}


@pytest.mark.parametrize("holder", ["dwell", "slack", "pool"])
@pytest.mark.parametrize("version", VERSIONS[:2], ids=lambda folder: folder.name)
def test_the_order_table_takes_over_what_the_stages_knew(version, holder):
    shop = left_by(version, sample_of(version, holder))
    shop.send("orders", "10:02", order_id="A", status="refunded")
    shop.send("orders", "10:02", order_id="B", status="updated", consumer_id="member")
    (release,) = shop.decided("release", until="2026-03-03T12:00Z")
    assert (release["order_ids"], release["consumer_id"], release["lines"][0]["quantity"]) == (["B"], "member", 2)
    assert shop.notices() == [("A", "withdrawn_from_hold")]
    assert not {"admitted", "early", "verdicts", "seen"} & shop.rows().keys()


@pytest.mark.parametrize(
    ("holder", "stage"),
    [("dwell", "offers"), ("dwell", "accept"), ("slack", "slack"), ("pool", "score"), ("pool", "pool")],
)
def test_orders_that_were_between_stages_at_the_upgrade_are_decided_once(holder, stage):
    at, mug = from_iso(instant("10:01")), [Line("mug", 1)]
    unread = [
        Order(at, "A", None, at, at, "cancelled"),
        Order(at, "B", "other", at - 1, at - 1),  # sent again, under another consumer
        Order(at, "C", "c3", at - 1, at - 1, lines=mug),  # whose cancellation is in the sample
        Order(at, "E", "c4", at, at, lines=mug),
        Order(at, "E", "c4", at, at, lines=mug),
    ]
    shop = left_by(VERSIONS[0], sample_of(VERSIONS[0], holder), {stage: unread})
    assert sorted(shop.releases(until="2026-03-03T12:00Z")) == [["B"], ["E"]]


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


def test_an_order_that_an_earlier_version_had_closed_is_not_reinstated_in_silence():
    sample = sample_of(VERSIONS[0], "slack")
    sample["rows"]["slack"].pop("slack")  # A and B have left their hold, and no table says how
    shop = left_by(VERSIONS[0], sample)
    shop.order("A", "10:05", time=instant("10:00"), updated_at=instant("10:05"), status="paid")
    shop.send("orders", "10:06", order_id="B", status="cancelled")
    assert shop.notices() == [("A", "not_placed"), ("B", "cancelled_after_release")]
    assert shop.releases(until="2026-03-03T12:00Z") == []
    shop.order("A", "2026-03-03T12:00Z", status="ready")
    assert shop.releases(until="2026-03-04T12:00Z") == [["A"]]
