"""The verifier and real workers agree where the simulator does not go: feeds of whole rows, and rows that expire."""

from schemas.times import DAY
from tests.live import Live


def test_a_feed_of_whole_rows_passes():
    shop = Live(hold="4s", sources={"orders": {"envelope": "debezium"}}).start().run(1)
    placed = shop.now()

    def send(op, name, status, before=None, **fields):
        row = {"order_id": name, "consumer_id": name, "time": placed, "lines": [{"sku": "mug", "quantity": 1}]}
        change = {"before": before and row | {"status": before}, "after": row | {"status": status} | fields}
        shop.send("orders", change | {"op": op, "ts_ms": shop.clock.time, "source": {"ts_ms": shop.clock.time}})
        shop.run(0.25)

    send("r", "old", "paid", time=shop.now(-30 * 86_400))
    send("u", "never-seen", "paid")
    for name in ("paid", "paid-with-no-before", "unpaid"):
        send("c", name, "awaiting_payment")
    send("u", "paid", "paid", before="awaiting_payment")
    send("u", "paid-with-no-before", "paid")
    send("c", "refunded", "paid")
    send("u", "refunded", "refunded")

    report = shop.run(10).verify(drained=True, grace=2000)
    assert report.examples == {}
    expected = {"orders": 5, "released": 2, "old_news": 1, "not_yet_ready": 1, "cancelled": 1}
    assert {name: report.counts[name] for name in expected} == expected


def test_lives_that_outlast_their_rows_pass():
    shop = Live(hold="4s", expire_waiting="5d").start().run(1)
    placed = shop.now()

    def change(name, status):
        shop.order(name, time=placed, updated_at=shop.now(), status=status)

    for name in ("paid-on-day-4", "paid-on-day-8"):
        shop.order(name, status="awaiting_payment")
    for name in ("refunded", "reinstated"):
        shop.order(name)
    shop.run(1)
    change("reinstated", "cancelled")
    shop.run(8).clock.time += 4 * DAY
    shop.start().run(3)
    for name, status in {"paid-on-day-4": "paid", "refunded": "refunded", "reinstated": "paid"}.items():
        change(name, status)
    shop.run(8).clock.time += 4 * DAY
    shop.start().run(3)
    change("paid-on-day-8", "paid")

    report = shop.run(8).verify(drained=True, grace=2000)
    assert (report.examples, report.counts["released"], report.counts["notices"]) == ({}, 4, 3)
