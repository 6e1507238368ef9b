"""The last units, on real Kafka, through the command line."""

from collections import Counter

from tests.bus import now, order


def mugs(order_id, time=None, **more):
    lines = [{"sku": sku, "quantity": units, "unit_price": 8} for sku, units in {"mug": 1, **more}.items()]
    return order(order_id, f"c-{order_id}", time, lines=lines)


def test_200_consumers_race_for_50_units_through_kill_9(bus):
    bus.configure(policy="fixed", hold="1s", accept={"enabled": True})
    for source in ("orders", "inventory", "fulfilments"):
        bus.create(source)

    bus.prepare()

    def stock(sku, store, units, time):
        bus.send("inventory", {"sku": sku, "location": store, "on_hand": units, "time": time}, key="sku")

    def verdicts(count):
        return bus.until(lambda: len(found := bus.read("acceptances")) >= count and found)

    # A backlog, in which the stock was written first but is dated with the orders or just after them.
    placed, later = now(-3), now(-2)
    stock("mug", "north", 20, placed)
    stock("mug", "south", 30, later)
    stock("pot", "north", 500, later)
    racers = [mugs(f"o{number}", placed if number < 30 else None, pot=1) for number in range(200)]
    bus.send("orders", *racers[:30])
    worker = bus.start()
    assert {verdict["action"] for verdict in verdicts(30)} == {"accept"}

    # The kill comes with reservations stored and more orders in flight. Some are then delivered again.
    for racer in racers[30:]:
        racer["time"] = now()
    bus.send("orders", *racers[30:120])
    verdicts(31)
    bus.kill(worker)
    bus.send("orders", *racers[120:], *racers[20:60])
    bus.start()
    found = verdicts(200)
    winners = {verdict["order_id"] for verdict in found if verdict["action"] == "accept"}
    assert len(winners) == 50
    bus.until(lambda: len(bus.released()) == 50)

    # The 150 who lost hold no pot. And live too, stock that is dated after its orders serves them.
    bus.until_live("accept")
    stock("lid", "north", 50, now(0.3))
    bus.send("orders", order("pots", lines=[{"sku": "pot", "quantity": 450}]))
    bus.send("orders", *(order(f"l{n}", f"l{n}", lines=[{"sku": "lid", "quantity": 1}]) for n in range(200)))
    found = verdicts(401)
    assert set(Counter(verdict["order_id"] for verdict in found).values()) == {1}
    accepted = {verdict["order_id"]: verdict for verdict in found if verdict["action"] == "accept"}
    assert accepted["pots"]["lines"][0]["stock"] == 450
    assert Counter(name[0] for name in accepted) == {"o": 50, "p": 1, "l": 50}
    bus.until(lambda: len(bus.released()) == 101)
    assert bus.released() == dict.fromkeys(accepted, 1)
