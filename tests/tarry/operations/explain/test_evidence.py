import orjson

from schemas.times import from_iso
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from tarry.operations.explain.evidence import from_topics
from tests.bus import order
from tests.shop import instant, model_of


def test_an_order_that_moved_was_scored_on_the_ready_orders_of_its_first_consumer(bus, shop):
    bus.send(
        "orders",
        order("paid", "guest", instant("08:00")),
        order("unpaid", "guest", instant("09:00"), status="awaiting_payment"),
        order("other", "member", instant("09:30")),
        order("A", "guest", instant("10:00")),
        order("A", "member", instant("10:00"), status="updated", updated_at=instant("10:05")),
    )
    shop.order("A", at="10:00", consumer="guest")
    shop.order("A", at="10:05", consumer="member", status="updated")
    shop.wait("11:00")
    holds, models = map(bus.settings.output_topic, ("holds", "models"))
    ensure_topics(bus.cluster, [TopicSpec(holds, 4), TopicSpec(models, 1)])
    bus.write(models, [("dwell/1", model_of("dwell", {}).model_dump_json().encode())])
    bus.write(holds, [(each["consumer_id"], orjson.dumps(each | {"model": "dwell-1"})) for each in shop.decisions])

    evidence = from_topics(bus.cluster, "A", 1000)
    assert sorted(each["consumer_id"] for each in evidence.decisions) == ["guest", "member", "member"]
    assert evidence.earlier == [from_iso(instant("08:00"))]
