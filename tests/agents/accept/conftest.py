import pytest

from schemas.times import from_iso, iso
from tests.shop import Shop, instant, model_of


class Chain(Shop):
    """A shop with stores. Accepted orders are held for half an hour. With `hold=None`, holding is off."""

    def __init__(self, hold="30m", shop=(), **accept):
        holding = {"policy": "fixed", "hold": hold, "max_hold": "2d"} if hold else {"dwell": {"enabled": False}}
        super().__init__(**holding | dict(shop), accept={"enabled": True, **accept})

    def stock(self, at, on_hand=None, sku="mug", store="north", **fields):
        self.send("inventory", at, sku=sku, location=store, on_hand=on_hand, **fields)

    def buy(self, order_id, at, *, region=None, price=10, status=None, **units):
        lines = [{"sku": sku, "quantity": count, "unit_price": price} for sku, count in (units or {"mug": 1}).items()]
        self.order(order_id, at, consumer=f"c-{order_id}", lines=lines, region=region, status=status)

    def report(self, order_id, at, outcome="picked", **fields):
        self.send("fulfilments", at, order_id=order_id, outcome=outcome, **fields)

    def learn(self, **parameters):
        self.use(model_of("accept", parameters))

    def verdicts(self, until=None):
        """Each order's reason, in the order that they were decided."""
        if until:
            self.wait(until)
        return {d["order_id"]: d["reason"] for d in self.decisions if d["action"] in ("accept", "reject")}

    def assignments(self, until="2026-03-03T00:00:00Z"):
        """Each order's units by store, or None if it was cancelled."""
        self.wait(until)
        return {
            d["order_id"]: {pick["location"]: pick["quantity"] for pick in d["picks"]} or None
            for d in self.decisions
            if d["action"] in ("assign", "cancel")
        }

    def free(self, at, sku="mug"):
        """The stock that an order sees, found by asking for far too much."""
        self.buy(name := f"probe-{len(self.decisions)}", at, **{sku: 10**6})
        self.wait(iso(from_iso(instant(at)) + 500))
        return next(d["lines"][0]["stock"] for d in self.decisions if d.get("order_id") == name)


@pytest.fixture
def chain_of():
    return Chain


@pytest.fixture
def chain():
    return Chain()
