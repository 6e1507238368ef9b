import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.replenish.positions import Positions
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from streams.runtime.machine import Context
from tests.shop import END_OF_TIME, Shop, model_of

STEADY = {"items": {"mug": {"means": [10] * 7, "dispersion": 1, "days": 1e6}}}
LEVEL = 51  # the 95% quantile of four days of Poisson demand at 10 a day


def day(number, at="10:00"):
    return f"2026-03-{number:02}T{at}:00Z"


class Depot(Shop):
    def __init__(self, model=STEADY, **replenish):
        super().__init__(policy="immediate", replenish={"enabled": True, **replenish})
        if model:
            self.use(model_of("replenish", model))

    def stock(self, at, sku="mug", location="depot", **fields):
        self.send("inventory", at, sku=sku, location=location, **fields)

    def sell(self, order_id, at, units, **fields):
        self.order(order_id, at, lines=[{"sku": "mug", "quantity": units}], **fields)

    def review(self, number=3):
        """The reorder made as that day of March begins, if any."""
        reorders = self.decided("reorder", day(number, "00:00"))
        return next((each for each in reorders if each["time"].startswith(f"2026-03-{number:02}")), None)


@pytest.fixture
def depot():
    depot = Depot()
    depot.stock("08:00", on_hand=30)
    return depot


def test_the_position_is_raised_to_the_level_and_units_in_transit_are_not_ordered_again(depot):
    depot.sell("A", "10:00", 4)
    first = depot.review(3)
    assert (first["quantity"], first["position"], first["order_up_to"]) == (25, 26, LEVEL)
    assert (first["expected_at"], first["model"]) == ("2026-03-06T00:00:00.000Z", "replenish-1")
    assert depot.review(4) is None
    depot.sell("B", day(4), 6)
    assert (depot.review(5)["quantity"], depot.review(5)["in_transit"]) == (6, 25)
    assert depot.releases() == [["A"], ["B"]]


@pytest.mark.parametrize("order_at", ["09:59", "10:00", "10:01"])
def test_a_sale_counts_once_though_the_order_the_change_and_a_snapshot_all_show_it(depot, order_at):
    if order_at < "10:00":
        depot.sell("A", order_at, 4)
    depot.stock("10:00", delta=-4, reason="sale")
    depot.sell("A", order_at, 4)
    assert depot.review(3)["on_hand"] == 26
    depot.stock(day(3), on_hand=26)
    assert depot.review(4) is None


def test_a_change_with_an_id_counts_once(depot):
    for _ in range(2):
        depot.stock("10:00", delta=-3, reason="damage", event_id="e1")
    depot.sell("A", "11:00", 4)
    assert depot.review()["on_hand"] == 23


def test_an_older_snapshot_never_overwrites_a_newer_one(depot):
    depot.stock("07:00", on_hand=5)
    assert depot.review()["on_hand"] == 30


def test_a_late_snapshot_keeps_the_sales_made_since_it_was_taken(depot):
    depot.sell("A", "09:00", 1)
    depot.sell("B", "11:00", 4)
    depot.stock("10:00", on_hand=20)
    assert depot.review()["on_hand"] == 16


@given(st.permutations([(1, "count", 9), (2, "change", -2), (3, "count", 20), (4, "sell", 5), (5, "change", -3)]))
def test_the_stock_is_the_same_in_whatever_order_its_records_come(records):
    positions = Positions(Context(Settings()))
    positions.open(["mug"], 0)
    for time, kind, units in records:
        if kind == "sell":
            positions.apply(Order(9, "A", None, time, time, lines=[Line("mug", units)]))
        elif kind == "count":
            positions.apply(Stock(9, "mug", "depot", time, units))
        else:
            positions.apply(Stock(9, "mug", "depot", time, None, units))
    assert positions.items.get("mug").on_hand == 15


def test_locations_add_up(depot):
    depot.stock("09:00", location="store", on_hand=7)
    assert depot.review()["on_hand"] == 37


def test_cancellations_and_edits_give_units_back(depot):
    depot.sell("A", "09:00", 4)
    depot.cancel("A", "09:30")
    depot.sell("B", "10:00", 9)
    depot.sell("B", "10:00", 2, status="updated", updated_at=day(2, "10:30"))
    depot.sell("B", "10:00", 9)
    depot.cancel("C", "11:30")
    depot.sell("C", "11:00", 5)
    assert depot.review()["on_hand"] == 28


@pytest.mark.parametrize(
    "records",
    [[{"delta": 21}], [{"on_hand": 51}], [{"delta": 21}, {"on_hand": 51}], [{"on_hand": 51}, {"delta": 21}]],
)
def test_a_delivery_leaves_transit_once_however_it_is_reported(depot, records):
    assert depot.review(3)["quantity"] == 21
    for record in records:
        depot.stock(day(3), **record)
    depot.sell("A", day(3, "12:00"), 5)
    assert [depot.review(4)[field] for field in ("on_hand", "in_transit", "quantity")] == [46, 0, 5]


def test_a_return_is_not_a_delivery(depot):
    depot.review(3)
    depot.stock(day(3), delta=2, reason="return")
    depot.sell("A", day(3, "12:00"), 5)
    assert depot.review(4)["in_transit"] == 21


def test_a_lost_delivery_is_ordered_again_once_and_then_a_silent_item_is_left_alone(depot):
    reorders = depot.sandbox.advance(END_OF_TIME)
    assert [(each["time"][8:10], each["quantity"]) for each in reorders] == [("03", 21), ("13", 21)]
    assert depot.count("reorders_written_off") == 1


@pytest.mark.parametrize(("backorders", "quantity"), [(False, LEVEL), (True, LEVEL + 4)])
def test_only_backorders_are_owed(backorders, quantity):
    depot = Depot(backorders=backorders)
    depot.stock("08:00", on_hand=0)
    depot.sell("A", "10:00", 4)
    assert depot.review()["quantity"] == quantity


def test_a_weekly_review_and_an_items_own_terms():
    depot = Depot(review_days=7, review={"on": "thursday"}, items={"mug": {"lead_days": 0, "service_level": 0.5}})
    depot.stock("08:00", on_hand=0)
    assert (depot.review(4), depot.review(5)["quantity"]) == (None, 70)


def test_an_item_without_a_snapshot_is_not_ordered():
    depot = Depot()
    depot.stock("08:00", delta=-1)
    assert (depot.review(), depot.count("skipped:no_stock_snapshot")) == (None, 1)


@pytest.mark.parametrize("model", [None, {"items": "corrupt"}, {"items": {}}, "failing"])
def test_without_a_working_model_the_fallback_rule_orders_by_recent_sales(model, monkeypatch):
    if model == "failing":
        monkeypatch.setattr("agents.replenish.policy.from_model", lambda *_: 1 / 0)
    depot = Depot(STEADY if model == "failing" else model)
    depot.stock("08:00", on_hand=12)
    depot.sell("A", "10:00", 10)
    reorder = depot.review()
    assert (reorder["policy"], reorder["model"], depot.count("fallback_decisions")) == ("fallback", None, 1)
    assert 40 < reorder["order_up_to"] < 80


def test_a_model_of_vast_demand_does_not_stop_the_worker():
    depot = Depot({"items": {"mug": {"means": [1e15] * 7, "dispersion": 1, "days": 1e6}}})
    depot.stock("08:00", on_hand=0)
    assert depot.review()["quantity"] == pytest.approx(4e15)
