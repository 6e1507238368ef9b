"""`tarry check`: what it makes of a shop's records, and what it proposes."""

import json
import tomllib

import pytest

from schemas.orders import ORDERS, Line
from schemas.settings import Settings
from streams.kafka.topics import ensure_topics
from streams.pseudonyms import pseudonym
from streams.runtime.log import TopicSpec
from tarry.operations.check import check
from tarry.operations.check.proposal import as_toml, propose
from tarry.operations.check.samples import try_out
from tests.records import OWN, ROW, SHOPIFY, TEN, WRITTEN, change, cloud_event, reader, record

MUG = [{"sku": "mug", "quantity": 1}]
SHAPES = {
    "nested": (OWN, "A-17", pseudonym("ann@example.com")),
    "debezium": ({"schema": {}, "payload": change("c", after=ROW)}, "17", "5"),
    "shopify": (SHOPIFY, "#1001", pseudonym("ann@example.com")),
    "cloudevents": (cloud_event({"orderId": "A", "buyer": {"id": "c1"}, "items": MUG}), "A", "c1"),
    "flat": ({"InvoiceNo": 9, "CustomerID": 4, "InvoiceDate": TEN, "StockCode": "mug", "Quantity": 1}, "9", "4"),
    "bare ids": ({"user": {"id": "u1"}, "id": "o1", "ts": TEN, "cart": [{"id": "mug", "count": 1}]}, "o1", "u1"),
    "wrapped": ({"id": "event-1", "order": {"id": "o1", "userId": "u1", "createdAt": TEN, "lines": MUG}}, "o1", "u1"),
}


def as_pasted(*values):
    section = propose(ORDERS, Settings(), [record(value) for value in values])
    return reader(**tomllib.loads(as_toml("orders", section))["sources"]["orders"])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_proposal_reads_the_records_that_it_was_made_from(shape):
    value, order_id, consumer = SHAPES[shape]
    order = as_pasted(value, b"junk", None, [1])(value)
    assert (order.id, order.consumer, order.lines[0].sku.lower()) == (order_id, consumer, "mug")


def test_the_proposal_hashes_addresses_and_knows_cents_and_words_for_cancelled():
    void = OWN | {"order": OWN["order"] | {"state": "Storniert"}}
    read = as_pasted(OWN, void)
    assert (read(OWN).lines, read(OWN).address) == ([Line("mug", 2, 12.5)], pseudonym("1 high street ab12cd"))
    assert read(void).status == "cancelled"


def test_the_proposal_leaves_known_words_alone():
    records = [record(OWN | {"order": OWN["order"] | {"state": word}}) for word in ("VOIDED", "wc-cancelled", "Storno")]
    settings = Settings(statuses={"storno": "withdrawn"})
    assert propose(ORDERS, settings, records)["fields"]["status"] == "order.state"


@pytest.mark.parametrize("status", ["awaiting_payment", "shipped"])
def test_orders_that_wait_or_are_done_are_no_fault(status):
    sample = try_out(ORDERS, Settings(), [record({"order_id": "A", "time": WRITTEN, "status": status})])
    assert (sample.read, sample.doubts) == (1, [])


def test_the_checkout_time_of_a_shipped_order_says_nothing_of_clocks():
    shipped = {"order_id": "A", "time": WRITTEN - 7_200_000, "status": "shipped"}
    assert try_out(ORDERS, Settings(), [record(shipped)]).times == []


def test_status_words_are_listed_with_their_meanings(bus):
    bus.create("clicks")
    bus.configure(statuses={"complete": "done"})
    words = ["Pending", "pending", "paid", "complete", "Eilig"]
    bus.send("orders", *[{"order_id": "A", "time": TEN, "status": word} for word in words])
    listed = json.loads(bus.tarry("check", "--json").stdout)["statuses"]
    assert listed[0] == {"word": "pending", "meaning": "ambiguous", "count": 2}
    assert {each["word"]: each["meaning"] for each in listed[1:]} == {
        "paid": "ready",
        "complete": "done",
        "eilig": "unknown",
    }
    shown = bus.tarry("check").stdout
    assert all(part in shown for part in ('Read as done: "complete" (1).', 'to ship: "pending" (2).', "[statuses]"))


def test_valid_records_that_look_mistaken_are_doubted():
    local = {"order_id": "A", "consumer_id": "ann@example.com", "time": WRITTEN + 7_200_000}
    doubts = " ".join(try_out(ORDERS, Settings(), [record(local)]).doubts)
    assert all(words in doubts for words in ("hash = true", "No order has lines", "120 minutes after"))


def test_from_a_failing_check_to_a_passing_one_by_pasting(bus):
    assert any("There is no topic" in finding.text for finding in check(bus.settings).findings)
    bus.create("clicks")
    bus.send("orders", *[OWN] * 7)
    failed = bus.tarry("check", check=False)
    assert failed.returncode == 1
    assert "0 read, 0 are ignored and 7 would be dead letters" in failed.stdout
    proposal = tomllib.loads(failed.stdout[failed.stdout.index("# With this mapping, 7 of 7 records read") :])
    bus.configure(sources=bus.settings.plain()["sources"] | proposal["sources"])
    assert '"order_id": "A-17"' in bus.tarry("check").stdout
    assert {topic for topic in bus.cluster.topics() if topic.startswith(f"{bus.name}.")} == set()


def test_topics_that_would_lose_state_are_problems(bus):
    queue = bus.settings.internal_topic("dwell")
    ensure_topics(bus.cluster, [TopicSpec(queue, 2), TopicSpec(f"{queue}-changelog", 1)])
    report = check(bus.settings.but(topics={"prefix": bus.name, "create": False}))
    problems = " ".join(finding.text for finding in report.findings if finding.level == "problem")
    assert all(words in problems for words in ("needs 2 partitions", "cleanup.policy=compact", "topics.create is off"))
