"""A parcel that misses the day's last carrier leaves with the next, and every stage counts from then."""

import pytest

from schemas.settings.shop import WEEKDAYS
from tests.agents.offers.network import offers
from tests.shop import Shop

FRIDAY = "2026-03-06T{}:00Z".format
LATER = "2026-03-20T00:00:00Z"
WEEK = {"hours": ["08:00", "18:00"], "working_days": WEEKDAYS[:5]}


@pytest.mark.parametrize("policy", ["slack", "joint"])
@pytest.mark.parametrize(("placed", "service"), [("10:00", "four"), ("13:00", "one")])
def test_the_service_keeps_the_promise_from_the_day_of_collection(policy, placed, service):
    rates = [{"name": "default", "fixed_cost": [9, 8, 7, 6], "services": ["one", "two", "three", "four"]}]
    shop = Shop(policy=policy, slack={"rates": rates}, warehouses={"default": WEEK | {"cutoffs": ["12:00"]}})
    shop.order("A", FRIDAY(placed), promised_by="2026-03-10T18:00:00Z")
    assert [each["service"] for each in shop.decided("release", LATER)] == [service]


@pytest.mark.parametrize(
    ("warehouse", "collects", "placed", "leaves"),
    [
        (WEEK | {"cutoffs": {"monday": ["16:00"], "friday": ["12:00"]}}, "16:00", "11:00", "03-06T16"),
        (WEEK | {"cutoffs": {"monday": ["16:00"], "friday": ["12:00"]}}, "16:00", "13:00", "03-09T16"),
        (WEEK | {"cutoffs": {"tuesday": ["16:00"]}}, "16:00", "11:00", "03-10T16"),
        (WEEK | {"hours": ["18:00", "04:00"]}, "02:00", "20:00", "03-07T02"),
        (WEEK | {"hours": ["18:00", "04:00"]}, "02:00", "23:59", "03-07T02"),
    ],
)
def test_offers_and_dispatch_keep_to_cutoffs_and_night_shifts(warehouse, collects, placed, leaves):
    shop = Shop(policy="immediate", offers=offers(cycle_ends={"at": collects}), warehouses={"default": warehouse})
    shop.send("checkouts", FRIDAY(placed), checkout_id="k", basket_value=120)
    shop.order("A", FRIDAY(placed), checkout_id="k", window=1)
    (dispatch,), (offer,) = shop.decided("dispatch", LATER), shop.decided("offer")
    assert dispatch["time"][5:13] == offer["options"][0]["ships_by"][5:13] == leaves
    assert shop.count("late_dispatches") == 0


def test_a_date_that_is_missed_is_counted():
    shop = Shop(policy="immediate", offers=offers(cycle_ends={"at": "16:00"}), warehouses={"default": WEEK})
    shop.send("checkouts", FRIDAY("15:25"), checkout_id="k", basket_value=120)
    shop.order("A", FRIDAY("15:35"), checkout_id="k", window=1)
    assert (len(shop.decided("dispatch", LATER)), shop.count("late_dispatches")) == (1, 1)
