import pytest

from tests.agents.offers.network import offers
from tests.shop import Shop, instant

STAGES = {
    "fixed": {"policy": "fixed"},
    "slack": {"policy": "slack"},
    "pool": {"policy": "pool"},
    "accept": {"policy": "fixed", "accept": {"enabled": True}},
    "all": {"policy": "pool", "accept": {"enabled": True}, "offers": offers(), "replenish": {"enabled": True}},
}


class OrderShop(Shop):
    """Every order is placed at 10:00, and held for half an hour."""

    def __init__(self, **settings):
        super().__init__(**{"policy": "fixed", "hold": "30m", "max_hold": "30m"} | settings)
        self.stock_up()

    def stock_up(self, at="09:00", units=1000):
        for sku in ("mug", "tea") if self.sandbox.settings.accept.enabled else ():
            self.send("inventory", at, sku=sku, location="north", on_hand=units)

    def place(self, name="A", at="10:00", consumer="c1", mugs=2, **fields):
        """The whole order. If it is sent after 10:00, that is its `updated_at`."""
        fields = {"time": instant("10:00"), "lines": [{"sku": "mug", "quantity": mugs}]} | fields
        self.order(name, at, consumer, **({} if at == "10:00" else {"updated_at": instant(at)}) | fields)

    def change(self, name, at, status="updated", **fields):
        """Only what has changed."""
        self.send("orders", at, order_id=name, time=instant("10:00"), updated_at=instant(at), status=status, **fields)

    def shipped(self, until="23:00"):
        """Each released line as (its order, its SKU, its quantity)."""
        lines = (line for release in self.decided("release", until) for line in release["lines"])
        return sorted((line["order_id"], line["sku"], line["quantity"]) for line in lines)

    def waiting(self):
        return sum(task.status(0).gauges["waiting_orders"] for task in self.tasks("order-table"))


@pytest.fixture
def shop_of():
    return OrderShop


@pytest.fixture
def shop():
    return OrderShop()


@pytest.fixture(params=STAGES)
def any_shop(request):
    return OrderShop(**STAGES[request.param])
