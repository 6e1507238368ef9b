import re
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from schemas.settings import Settings
from tests.agents.offers.network import busy_offers, offers
from tests.shop import Shop, model_of

LATER = "2026-03-09T00:00:00Z"


def store(settings=None, **changes):
    return Shop(policy="fixed", hold="5d", max_hold="5d", offers=settings or offers(**changes))


def checkout(shop, name, at, **fields):
    """The windows shown."""
    shop.send("checkouts", at, checkout_id=name, **fields)
    return [option["window"] for option in shop.decided("offer")[-1]["options"]]


def dispatches(shop):
    """Each as (its order, its day of March, its carrier)."""
    return [(each["order_id"], int(each["time"][8:10]), each["carrier"]) for each in shop.decided("dispatch", LATER)]


def released(shop):
    return [(each["order_ids"], each["time"][8:16], each["reason"]) for each in shop.decided("release", LATER)]


def test_a_checkout_is_shown_each_window_with_its_surcharge_and_date():
    shop = store()
    checkout(shop, "k", "10:00", lines=[{"sku": "mug", "quantity": 2, "unit_price": 50, "weight": 0.25}])
    (offer,) = shop.decided("offer")
    assert offer["options"] == [
        {"window": 1, "surcharge": 6, "ships_by": "2026-03-02T16:00:00.000Z"},
        {"window": 2, "surcharge": 3, "ships_by": "2026-03-03T16:00:00.000Z"},
        {"window": 3, "surcharge": 1, "ships_by": "2026-03-04T16:00:00.000Z"},
    ]
    assert (offer["customer_type"], offer["basket_value"], offer["weight"]) == ("home", 100, 0.5)
    assert (offer["policy"], offer["model"], shop.count("fallback_decisions")) == ("fallback", None, 1)


def test_a_redelivered_checkout_gets_no_second_offer():
    shop = store()
    checkout(shop, "k", "10:00")
    checkout(shop, "k", "10:05", basket_value=1)
    assert len(shop.decided("offer")) == shop.count("skipped:duplicate_checkout") == 1


def test_today_is_withdrawn_when_the_carriers_are_full_and_returns_with_a_cancellation():
    shop = store()
    for name in "ABC":
        shop.order(name, "10:00", name, window=1)
    assert checkout(shop, "k1", "10:01") == [2, 3]
    shop.cancel("B", "10:02", "B")
    assert checkout(shop, "k2", "10:03") == [1, 2, 3]
    assert dispatches(shop) == [("A", 2, "vans"), ("C", 2, "vans")]


def test_a_cart_that_cannot_pay_sees_only_what_is_always_shown():
    assert checkout(store(), "k", "10:00", weight=50) == []
    assert checkout(store(always_show=[3]), "k", "10:00", weight=50) == [3]


def test_orders_that_can_wait_do_so_for_the_cheap_carrier_and_the_overflow_is_expedited():
    shop = Shop(dwell={"enabled": False}, offers=offers())
    for name, window in zip("ABCDEFG", (1, 1, 1, 1, 3, 2, 3), strict=True):
        shop.order(name, "10:00", name, window=window)
    assert dispatches(shop) == [
        *(("A", 2, "vans"), ("B", 2, "vans"), ("C", 2, "post"), ("D", 2, None)),
        *(("F", 3, "vans"), ("E", 3, "vans"), ("G", 4, "vans")),
    ]
    assert [each["reason"] for each in shop.decided("dispatch")][3:] == ["expedited", "due", "early", "due"]
    assert shop.count("shipping_cost") == 5 * 4 + 9 + 20


def test_the_chosen_window_is_the_promise_that_ends_the_hold():
    shop = store()
    shop.order("A", "10:00", window=2)
    assert released(shop) == [(["A"], "03T16:00", "promise")]


def test_the_date_shown_stands_if_the_cycle_ends_while_the_customer_pays():
    shop = store()
    checkout(shop, "k", "15:59", weight=1.5)
    shop.order("A", "16:01", checkout_id="k", window=2)
    assert released(shop) == [(["A"], "03T16:00", "promise")]
    assert [(each["reason"], each["weight"]) for each in shop.decided("dispatch")] == [("due", 1.5)]


@pytest.mark.parametrize("field", ["promised_by", "ship_by"])
def test_an_order_leaves_by_the_last_collection_before_the_shops_own_date(field):
    shop = store()
    shop.order("A", "10:00", window=3, **{field: "2026-03-03T12:00:00Z"})
    assert released(shop) == [(["A"], "02T16:00", "promise")]
    assert [each["time"] for each in shop.decided("dispatch")] == ["2026-03-02T16:00:00.000Z"]


def test_an_order_redelivered_in_a_later_cycle_is_dispatched_once_and_keeps_its_promise():
    shop = store()
    shop.order("A", "10:00", window=2)
    shop.wait("17:00")
    shop.order("A", "10:00", window=2)
    assert dispatches(shop) == [("A", 3, "vans")]
    assert released(shop) == [(["A"], "03T16:00", "promise")]
    assert shop.count("skipped:duplicate") == 1


@pytest.mark.parametrize("edit_first", [False, True])
def test_an_edit_of_the_window_counts_whichever_record_comes_first(edit_first):
    shop = store()
    records = [{"window": 3}, {"window": 1, "status": "updated", "updated_at": "2026-03-02T10:05:00Z"}]
    for fields in reversed(records) if edit_first else records:
        shop.order("A", "10:00", **fields)
    assert released(shop) == [(["A"], "02T16:00", "promise")]
    assert [each["reason"] for each in shop.decided("dispatch")] == ["due"]


def test_an_order_that_comes_after_its_cancellation_takes_no_carrier():
    shop = store()
    shop.cancel("A", "10:01")
    shop.order("A", "10:00", window=1)
    assert dispatches(shop) == released(shop) == []


def test_an_order_without_a_known_window_is_held_as_usual_and_takes_the_next_collection():
    shop = store()
    shop.order("A", "10:00", "A")
    shop.order("B", "10:00", "B", window=99)
    assert dispatches(shop) == [("A", 7, "vans"), ("B", 7, "vans")]
    assert (len(released(shop)), shop.count("unknown_windows")) == (2, 1)


def test_cycles_keep_to_the_local_clock_when_summer_time_begins():
    shop = store(cycle_ends={"at": "16:00", "timezone": "Europe/London"})
    checkout(shop, "k", "2026-03-28T10:00:00Z")
    assert [option["ships_by"][8:16] for option in shop.decisions[0]["options"]] == ["28T16:00", "29T15:00", "30T15:00"]


def test_random_lists_follow_from_the_seed_and_the_checkout_id():
    def lists(seed, names):
        shop = Shop(seed=seed, offers=busy_offers(policy="eatf"))
        shop.use(model_of("offers", {"arrivals_per_cycle": 60}))
        return {name: checkout(shop, name, "10:00") for name in names}

    assert lists(1, range(20)) == lists(1, reversed(range(20))) != lists(2, range(20))


@pytest.mark.parametrize("tastes", [{"home": {"basket_value": 1, "attractions": [1]}}, "none"])
def test_a_bad_model_gives_way_to_the_fallback_rule(tastes):
    shop = store()
    shop.use(model_of("offers", {"arrivals_per_cycle": 5, "tastes": tastes}))
    assert checkout(shop, "k", "10:00") == [1, 2, 3]
    assert [task.counts["bad_models"] for stage in ("offers", "dispatch") for task in shop.tasks(stage)] == [1, 1]
    assert shop.count("fallback_decisions") == 1


def test_a_failing_policy_gives_way_to_the_fallback_rule(monkeypatch):
    shop = store()
    shop.use(model_of("offers", {"arrivals_per_cycle": 5}))
    checkout(shop, "k1", "10:00")
    monkeypatch.setattr("agents.offers.policy.choose_options", lambda *_, **__: 1 / 0)
    checkout(shop, "k2", "10:01")
    assert [(each["policy"], each["model"]) for each in shop.decisions] == [
        ("adaptive", "offers-1"),
        ("fallback", None),
    ]
    assert shop.count("policy_failures") == shop.count("fallback_decisions") == 1


def test_settings_say_what_is_missing():
    with pytest.raises(ValidationError, match=r"offers\.network is missing"):
        Settings(offers={"enabled": True})
    with pytest.raises(ValidationError, match="always_show may name only"):
        Settings(offers=offers(always_show=[9]))


def test_the_settings_in_the_manual_make_an_offer():
    page = (Path(__file__).parents[3] / "docs/offers.md").read_text()
    shop = Shop(**tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]))
    assert checkout(shop, "k", "10:00", basket_value=80)
