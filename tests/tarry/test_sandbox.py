import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

import tarry
from tests.agents.holding.dwell.test_models import MODEL
from tests.records import OWN, OWN_FIELDS, SHOPIFY
from tests.shop import model_of

NOON = "2026-03-02T12:00:00Z"
WIRE = {"order_id": "W", "consumer_id": "w", "time": "2026-03-02T10:00:00Z"}


def sandbox_for(**orders):
    return tarry.Sandbox(tarry.Settings(policy="fixed", hold="30m", sources={"orders": orders}))


def test_the_examples_of_the_python_page_run():
    examples = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    for example in examples:
        exec(example, names)
    assert names["release"]["order_ids"]


@pytest.mark.parametrize("record", [SHOPIFY, json.dumps(SHOPIFY).encode()], ids=["dictionary", "bytes"])
def test_it_reads_a_shops_envelope(record):
    sandbox = sandbox_for(envelope="shopify")
    (hold,) = sandbox.send("orders", record)
    (release,) = sandbox.advance(NOON)
    assert hold["order_ids"] == release["order_ids"] == ["#1001"]


def test_it_reads_a_mapping_with_headers_and_still_takes_the_wire_format():
    sandbox = sandbox_for(fields=OWN_FIELDS | {"warehouse": "@headers.site"})
    sandbox.send("orders", OWN, headers={"site": "leeds"})
    sandbox.send("orders", WIRE | {"time": datetime(2026, 3, 2, 10, 1, tzinfo=UTC)})
    assert [(each["order_ids"], each.get("warehouse")) for each in sandbox.advance(NOON)] == [
        (["A-17"], "leeds"),
        (["W"], None),
    ]


def test_a_bad_dictionary_raises_and_bad_bytes_are_a_dead_letter():
    sandbox = sandbox_for()
    with pytest.raises(tarry.TarryError, match="Not a valid record of orders: time"):
        sandbox.send("orders", {"order_id": "A"})
    assert sandbox.send("orders", b"{", key="k") == []
    assert [(each["key_base64"], each["value_base64"]) for each in sandbox.dead_letters] == [("aw==", "ew==")]


def test_a_tombstone_cancels_by_its_key():
    sandbox = sandbox_for(tombstones="cancel")
    sandbox.send("orders", WIRE)
    sandbox.send("orders", None, key="W", at="2026-03-02T10:05:00Z")
    assert (sandbox.advance(NOON), sandbox.counts()["cancelled_in_hold"]) == ([], 1)


def test_it_decides_by_a_model_given_as_plain_data():
    sandbox = tarry.Sandbox(model=model_of("dwell", MODEL, version=3).model_dump())
    assert {each["model"] for each in sandbox.send("orders", WIRE)} == {"dwell-3"}
    with pytest.raises(tarry.TarryError, match="Not a model"):
        sandbox.use({"system": "dwell"})


def test_decisions_of_several_partitions_come_in_time_order_and_the_log_stays_small():
    sandbox, consumers = sandbox_for(), [f"c{n:03}" for n in range(150)]
    for n, consumer in enumerate(consumers):
        sandbox.send(
            "orders", {"order_id": consumer, "consumer_id": consumer, "time": f"2026-03-02T10:{n // 10:02}:00Z"}
        )
    rows = 2 * len(consumers)  # an order's and a consumer's
    assert sum(len(log.entries) for topic in sandbox._log._topics.values() for log in topic.partitions) < rows + 150
    sandbox.restart()
    assert [each["consumer_id"] for each in sandbox.advance(NOON)] == consumers


@pytest.mark.parametrize(
    "section", [{"fields": {"consumer_id": "customer.id", "status": "state"}}, {"only": {"kind": "x"}}]
)
def test_a_wire_record_is_not_mistaken_for_a_shops_record_that_lacks_its_mapped_fields(section):
    sandbox = sandbox_for(**section)
    for fields in ({}, {"order_id": "B"}, {"order_id": "C"}, {"order_id": "C", "status": "cancelled"}):
        sandbox.send("orders", WIRE | fields)
    assert [each["order_ids"] for each in sandbox.advance(NOON)] == [["W", "B"]]
