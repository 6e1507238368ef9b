"""The dwell and pool policies at a warehouse that shuts. The shop's day, 2 March 2026, is a Monday.

`Shop` restarts its worker after every step, so each story also tests recovery.
"""

import pytest

from schemas.settings.shop import WEEKDAYS
from tests.agents.holding.dwell.test_models import MODEL
from tests.agents.holding.pool.models import pool_model
from tests.shop import Shop, model_of

OFFICE = {"hours": ["08:00", "17:00"], "working_days": WEEKDAYS[:5]}
MORNING = "03-03 08:00"


def on(text):
    """`03-02 10:00`, in UTC."""
    return f"2026-{text.replace(' ', 'T')}Z"


def shop_of(policy, warehouse=OFFICE, **settings):
    """Every policy but `immediate` holds an order for up to 30 minutes, or 3 under `hazard`."""
    warehouses = {"default": warehouse, "always": {}, "late": {"hours": ["12:00", "22:00"]}}
    shop = Shop(policy=policy.removesuffix(" with no model"), hold="30m", warehouses=warehouses, **settings)
    if policy in ("pool", "pool_hazard"):
        shop.use(pool_model())
    elif policy == "hazard":
        shop.use(model_of("dwell", MODEL))
    return shop


@pytest.fixture(params=["fixed", "hazard", "pool", "pool_hazard", "pool with no model"])
def policy(request):
    return request.param


@pytest.fixture(params=["fixed", "pool"])
def half_hour_policy(request):
    return request.param


def left(shop, until="03-20 00:00"):
    """Each release as (its orders, its time)."""
    return [("".join(each["order_ids"]), short(each["time"])) for each in shop.decided("release", on(until))]


def reasons(shop):
    return [each["reason"] for each in shop.decided("release")]


def holds(shop):
    return [(each["reason"], short(each["release_at"])) for each in shop.decided("hold")]


def short(time):
    return time[5:16].replace("T", " ")


def test_the_nights_orders_leave_together_at_the_opening_and_each_hold_says_so(policy):
    shop = shop_of(policy)
    shop.order("A", at="19:00")
    shop.order("B", at="22:00")
    shop.order("C", at=on("03-03 06:00"))
    assert left(shop) == [("ABC", MORNING)]
    assert holds(shop) == [("new_order", MORNING), ("joined", MORNING), ("joined", MORNING)]
    assert shop.count("parcel_minutes_while_shut") == 13 * 60
    assert (shop.gauge("open_holds"), shop.count("plan_failures")) == (0, 0)


def test_a_longer_max_hold_keeps_no_evening_order_past_the_opening(policy):
    shop = shop_of(policy, max_hold="3d")
    shop.order("A", at="19:00")
    assert left(shop) == [("A", MORNING)]


def test_a_hold_ends_in_time_to_pick_before_closing(half_hour_policy):
    shop = shop_of(half_hour_policy, OFFICE | {"pick_time": "32m"})
    shop.order("A", at="16:20")
    shop.order("B", at="16:28", consumer="c2")
    shop.order("C", at="16:29")
    assert sorted(left(shop)) == [("A", "03-02 16:28"), ("B", "03-02 16:28"), ("C", MORNING)]
    assert reasons(shop)[:2] == ["closing", "closing"]


def test_the_pools_plan_lets_nothing_go_just_after_closing():
    shop = shop_of("pool_hazard", OFFICE | {"pick_time": "32m"})
    shop.order("A", at="16:26")
    shop.order("B", at="16:29")
    shop.order("C", at="20:00")
    assert left(shop) == [("A", "03-02 16:28"), ("BC", MORNING)]


def test_an_order_just_before_the_opening_gets_the_rest_of_its_hold(half_hour_policy):
    shop = shop_of(half_hour_policy)
    shop.order("A", at="07:50")
    assert left(shop) == [("A", "03-02 08:20")]


@pytest.mark.parametrize(
    ("warehouse", "placed", "opening"),
    [
        (OFFICE, "03-06 18:00", "03-09 08:00"),
        (OFFICE | {"holidays": "DE"}, "04-02 18:00", "04-07 08:00"),
        (OFFICE | {"closed": ["2026-03-03"]}, "03-02 18:00", "03-04 08:00"),
        ({"working_days": WEEKDAYS[:5]}, "03-08 20:00", "03-09 00:00"),
        ({"hours": ["22:00", "06:00"]}, "03-02 12:00", "03-02 22:00"),
        (OFFICE | {"timezone": "Europe/London"}, "03-27 18:00", "03-30 07:00"),
        (OFFICE | {"timezone": "Europe/London"}, "10-23 18:00", "10-26 08:00"),
    ],
    ids=["weekend", "Easter", "stocktaking", "no hours", "night shift", "summer time", "winter time"],
)
def test_an_order_waits_for_the_next_working_day_or_shift(half_hour_policy, warehouse, placed, opening):
    shop = shop_of(half_hour_policy, warehouse)
    shop.order("A", at=on(placed))
    assert (left(shop, "11-01 00:00"), holds(shop)) == ([("A", opening)], [("new_order", opening)])


def test_a_night_shift_works_past_midnight_and_has_its_cutoff_in_the_small_hours(half_hour_policy):
    shop = shop_of(half_hour_policy, {"hours": {"monday": ["22:00", "06:00"]}, "cutoffs": {"monday": ["04:00"]}})
    for name, time in (("A", "01:00"), ("B", "03:20"), ("C", "05:20"), ("D", "05:40")):
        shop.order(name, at=on(f"03-03 {time}"))
    assert left(shop) == [("A", "03-03 01:30"), ("B", "03-03 03:30"), ("C", "03-03 05:30"), ("D", "03-09 22:00")]
    assert reasons(shop)[1:3] == ["cutoff", "closing"]


def test_a_cutoff_applies_on_its_own_weekday(half_hour_policy):
    shop = shop_of(half_hour_policy, OFFICE | {"cutoffs": {"tuesday": ["12:00"]}})
    shop.order("A", at="11:20")
    shop.order("B", at=on("03-03 11:20"))
    assert left(shop) == [("A", "03-02 11:50"), ("B", "03-03 11:30")]


def test_each_warehouse_keeps_its_own_hours(half_hour_policy):
    shop = shop_of(half_hour_policy)
    for name, warehouse in (("A", "unlisted"), ("B", "always"), ("C", "late")):
        shop.order(name, at="23:00", warehouse=warehouse)
    assert left(shop) == [("B", "03-02 23:30"), ("A", MORNING), ("C", "03-03 12:00")]


@pytest.mark.parametrize("fields", [{"consumer": None}, {"do_not_merge": True}])
def test_an_order_that_must_leave_alone_waits_for_the_opening_too(half_hour_policy, fields):
    shop = shop_of(half_hour_policy)
    shop.order("A", at="20:00", **fields)
    assert (holds(shop), shop.gauge("open_holds")) == ([("warehouse_shut", MORNING)], 1)
    assert left(shop) == [("A", MORNING)]
    assert "deferred_releases" not in shop.rows()


def test_immediate_merges_nothing_overnight():
    shop = shop_of("immediate")
    shop.order("A", at="20:00")
    shop.order("B", at="21:00")
    assert left(shop) == [("A", MORNING), ("B", MORNING)]


def test_a_parcel_that_fills_at_night_waits_and_the_next_order_opens_another(half_hour_policy):
    shop = shop_of(half_hour_policy, parcels={"max_orders": 2})
    for name, time in zip("ABC", ("19:00", "20:00", "21:00"), strict=True):
        shop.order(name, at=time)
    assert sorted(left(shop)) == [("AB", MORNING), ("C", MORNING)]


def test_an_order_that_arrives_after_closing_is_not_released_by_its_earlier_time(half_hour_policy):
    shop = shop_of(half_hour_policy)
    shop.order("A", at="16:40", consumer="c2")
    shop.order("B", at="16:45", time=on("03-02 16:10"))
    assert sorted(left(shop)) == [("A", MORNING), ("B", MORNING)]


@pytest.fixture(params=[{}, {"parcels": {"max_orders": 2}}], ids=["held", "full and deferred"])
def evening(request, half_hour_policy):
    """A shop in which A and B wait for the morning as one parcel."""
    shop = shop_of(half_hour_policy, **request.param)
    shop.order("A", at="19:00")
    shop.order("B", at="19:10")
    return shop


def test_a_cancellation_at_night_takes_its_order_out(evening):
    evening.cancel("A", at="23:00")
    assert (left(evening), evening.notices()) == ([("B", MORNING)], [("A", "withdrawn_from_hold")])


def test_an_edit_at_night_is_in_the_mornings_parcel(evening):
    evening.order("B", at="23:00", status="updated", lines=[{"sku": "mug", "quantity": 3}])
    assert left(evening) == [("AB", MORNING)]
    assert [(line["sku"], line["quantity"]) for line in evening.decided("release")[0]["lines"]][1] == ("mug", 3)


def test_a_new_address_at_night_parts_the_orders(evening):
    evening.order("B", at="23:00", status="updated", address_id="office")
    assert sorted(left(evening)) == [("A", MORNING), ("B", MORNING)]


@pytest.mark.parametrize(("warehouse", "leaves"), [("always", "03-02 23:00"), ("late", "03-03 12:00")])
def test_an_order_that_moves_at_night_leaves_by_the_hours_of_its_new_warehouse(evening, warehouse, leaves):
    evening.order("B", at="23:00", status="updated", warehouse=warehouse)
    assert dict(left(evening)) == {"A": MORNING, "B": leaves}


def test_a_command_releases_a_parcel_while_the_warehouse_is_shut(evening):
    evening.command("release", at="23:00", order_id="B")
    assert (left(evening), reasons(evening)) == ([("AB", "03-02 23:00")], ["command"])


def test_the_kill_switch_releases_while_the_warehouse_is_shut_until_holding_resumes(evening):
    evening.command("release_all", at="22:00")
    evening.order("C", at="22:10")
    evening.command("resume", at="22:20")
    evening.order("D", at="22:30")
    assert left(evening) == [("AB", "03-02 22:00"), ("C", "03-02 22:10"), ("D", MORNING)]
    assert reasons(evening)[:2] == ["kill_switch", "kill_switch"]


@pytest.mark.parametrize("restarts", [True, False])
@pytest.mark.parametrize("policy", ["fixed", "pool", "slack", "joint"])
def test_under_the_kill_switch_not_even_a_guests_order_waits_for_the_opening(policy, restarts):
    shop = shop_of(policy)
    shop.restarts = restarts
    shop.command("release_all", at="22:00")
    shop.order("A", at="22:10", consumer=None)
    assert (left(shop), holds(shop)) == ([("A", "03-02 22:10")], [])


def test_clicks_at_night_publish_no_hold_unless_they_move_it_past_the_opening():
    shop = shop_of("hazard")
    shop.order("A", at="07:35")
    shop.click(at="07:40")
    shop.click(at="07:58")
    assert holds(shop) == [("new_order", "03-02 08:00"), ("click", "03-02 08:02")]


def test_a_worker_that_restarts_with_shorter_hours_releases_nothing_while_shut(half_hour_policy):
    shop = shop_of(half_hour_policy)
    shop.order("A", at="20:00")
    shop.sandbox.restart(shop.sandbox.settings.but(warehouses={"default": {"hours": ["10:00", "17:00"]}}))
    assert left(shop) == [("A", "03-03 10:00")]
    assert holds(shop)[-1] == ("warehouse_shut", "03-03 10:00")
