"""A reset replays whole lives, and must leave nothing for the verifier to object to."""

import pytest

from tarry.operations.reset import reset
from tarry.operations.verify import verify
from tests.bus import now, order
from tests.tarry.operations.test_reset import held, stop


@pytest.mark.long(20)
def test_lives_and_their_notices_pass_after_a_reset(bus):
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 1})
    bus.create("orders", 1)
    long_ago, recently = now(-9000), now(-60)
    bus.send(
        "orders",
        order("refunded", "c1", long_ago),
        order("old", "c2", now(-30 * 86_400), status="complete", updated_at=now(-8000)),
        {"order_id": "never-came", "time": now(-7900), "status": "updated", "address_id": "office"},
        order("unpaid", "c3", recently, status="awaiting_payment"),
        order("reinstated", "c4", recently),
        order("reinstated", "c4", recently, status="cancelled", updated_at=now(-50)),
        order("refunded", "c1", long_ago, status="refunded", updated_at=now(-40)),
        partition=0,
    )
    worker = bus.start()
    bus.until(lambda: len(bus.read("notices")) == 4)
    stop(bus, worker)
    reset(bus.settings, confirmed=True)

    paid = {"status": "paid", "updated_at": now()}
    bus.send("orders", order("unpaid", "c3", recently, **paid), order("reinstated", "c4", recently, **paid))
    bus.start()
    bus.until(lambda: "unpaid" in held(bus))
    bus.send("commands", {"action": "release_all", "time": now()})
    bus.until(lambda: len(bus.released()) == 3)
    assert verify(bus.settings, drained=True).examples == {}
