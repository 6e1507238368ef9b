"""The last units, on live workers over four partitions."""

from collections import Counter

from tests.bus import order
from tests.live import Live


def mugs(order_id, time, **more):
    lines = [{"sku": sku, "quantity": units, "unit_price": 8} for sku, units in {"mug": 1, **more}.items()]
    return order(order_id, f"c-{order_id}", time, lines=lines)


def test_200_consumers_race_for_50_units_through_a_crash():
    live = Live(partitions=4, topics={"partitions": 4}, hold="1s", accept={"enabled": True})
    for source in ("inventory", "fulfilments"):
        live.create(source)

    def stock(sku, store, units, time):
        live.send("inventory", {"sku": sku, "location": store, "on_hand": units, "time": time})

    def verdicts(count):
        return live.run_until(lambda: len(found := live.read("acceptances")) >= count and found)

    # A backlog, in which the stock was written first but is dated with the orders or just after them.
    placed, later = live.now(-3), live.now(-2)
    stock("mug", "north", 20, placed)
    stock("mug", "south", 30, later)
    stock("pot", "north", 500, later)
    racers = [mugs(f"o{number}", placed, pot=1) for number in range(200)]
    live.send("orders", *racers[:30])
    live.start(workers=2)
    assert {verdict["action"] for verdict in verdicts(30)} == {"accept"}

    # The kill comes with reservations stored and more orders in flight. Some are then delivered again.
    for racer in racers[30:]:
        racer["time"] = live.now()
    live.send("orders", *racers[30:120])
    live.step_until(lambda: len(live.read("acceptances")) > 30)
    assert len(live.read("acceptances")) < 120
    live.kill()
    live.send("orders", *racers[120:], *racers[20:60])
    live.start()
    found = verdicts(200)
    winners = {verdict["order_id"] for verdict in found if verdict["action"] == "accept"}
    assert len(winners) == 50
    live.run_until(lambda: len(live.released()) == 50)

    # The 150 who lost hold no pot. And live too, stock that is dated after its orders serves them.
    live.run_until_live("accept")
    stock("lid", "north", 50, live.now(0.3))
    live.order("pots", lines=[{"sku": "pot", "quantity": 450}])
    for n in range(200):
        live.order(f"l{n}", lines=[{"sku": "lid", "quantity": 1}])
    found = verdicts(401)
    assert set(Counter(verdict["order_id"] for verdict in found).values()) == {1}
    accepted = {verdict["order_id"]: verdict for verdict in found if verdict["action"] == "accept"}
    assert accepted["pots"]["lines"][0]["stock"] == 450
    assert Counter(name[0] for name in accepted) == {"o": 50, "p": 1, "l": 50}
    live.run_until(lambda: len(live.released()) == 101)
    assert live.released() == dict.fromkeys(accepted, 1)
