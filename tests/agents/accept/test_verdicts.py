"""Who is accepted, and what goes on to holding."""

import pytest
from pydantic import TypeAdapter

from schemas.acceptances import Acceptance, Assignment


def test_orders_are_accepted_while_stock_lasts_and_only_those_are_held(chain):
    chain.stock("09:00", 1)
    chain.stock("09:00", 1, store="south")
    for name in "ABC":
        chain.buy(name, "10:00")
    assert chain.verdicts("11:00") == {"A": "in_stock", "B": "in_stock", "C": "out_of_stock"}
    assert chain.releases() == [["A"], ["B"]]
    assert [chain.count(name) for name in ("accepted", "rejected:out_of_stock", "fallback_decisions")] == [2, 1, 3]
    TypeAdapter(list[Acceptance]).validate_python(chain.decided("accept") + chain.decided("reject"), strict=True)
    TypeAdapter(list[Assignment]).validate_python(chain.decided("assign", "2026-03-04T00:00:00Z"), strict=True)


def test_the_safety_stock_is_kept_back_and_logged_with_the_stock_seen(chain_of):
    chain = chain_of(safety_stock=2)
    chain.stock("09:00", 4, category="home/mugs")
    chain.buy("A", "10:00", mug=3)
    chain.buy("B", "10:01", mug=2)
    assert chain.verdicts("11:00") == {"A": "below_threshold", "B": "in_stock"}
    (line,) = chain.decided("accept")[0]["lines"]
    assert (line["stock"], line["threshold"], line["category"]) == (4, 3, "home/mugs")


def test_a_redelivered_order_has_one_verdict_whatever_became_of_it(chain):
    chain.stock("09:00", 1)
    for name in "AABBAB":
        chain.buy(name, "10:00")
    chain.stock("10:05", 9)
    chain.report("A", "10:06")
    for name in "AB":
        chain.buy(name, "10:00")
    assert [len(chain.decided(action, "12:00")) for action in ("accept", "reject", "release")] == [1, 1, 1]


def test_an_order_is_all_or_nothing_and_a_rejected_one_reserves_nothing(chain):
    chain.stock("09:00", 5)
    chain.stock("09:00", 1, sku="pot")
    chain.buy("A", "10:00", mug=2, pot=2)
    assert chain.verdicts("10:01") == {"A": "out_of_stock"}
    assert chain.free("10:02") == 5


def test_two_lines_of_one_sku_are_added_up(chain):
    chain.stock("09:00", 3)
    chain.order("A", "10:00", lines=[{"sku": "mug", "quantity": 2}, {"sku": "mug", "quantity": 2}])
    assert chain.verdicts("10:01") == {"A": "out_of_stock"}


def test_without_all_or_nothing_only_the_accepted_lines_go_on(chain_of):
    chain = chain_of(all_or_nothing=False)
    chain.stock("09:00", 5)
    chain.buy("A", "10:00", mug=2, pot=2)
    chain.wait("10:01")
    chain.buy("A", "10:00", mug=2, pot=2)
    chain.buy("A", "10:05", mug=3, pot=2, status="updated")
    assert chain.verdicts() == {"A": "in_part"}
    assert [(line["sku"], line["quantity"]) for line in chain.decided("release", "11:00")[0]["lines"]] == [("mug", 3)]


@pytest.mark.parametrize(("setting", "action"), [({}, "reject"), ({"unknown_sku": "accept"}, "accept")])
def test_an_unknown_sku_is_rejected_unless_the_shop_says_otherwise(chain_of, setting, action):
    chain = chain_of(**setting)
    chain.buy("A", "10:00")
    assert [verdict["reason"] for verdict in chain.decided(action, "2026-03-05T00:00:00Z")] == ["unknown_sku"]


@pytest.mark.parametrize("action", ["reject", "accept"])
def test_stale_stock_is_left_out(chain_of, action):
    chain = chain_of(stale_after="1h", stale_stock=action)
    chain.stock("08:00", 5)
    chain.stock("09:30", 1, store="south")
    chain.buy("A", "10:00")
    chain.buy("B", "10:00")
    assert chain.verdicts("10:01") == {"A": "in_stock", "B": "stale_stock"}
    assert chain.decided(action)[-1]["order_id"] == "B"


def test_stock_dated_just_after_the_orders_serves_them_in_turn(chain):
    for number, name in enumerate("CBA"):
        chain.buy(name, f"10:00:00.{number}")
    chain.stock("10:00:01", 1)
    chain.stock("10:00:02", 1, store="south")
    assert chain.verdicts("10:01") == {"C": "in_stock", "B": "in_stock", "A": "out_of_stock"}


def test_a_rejection_does_not_wait_long_for_a_restock(chain):
    chain.stock("09:00", 0)
    chain.buy("A", "10:00:00")
    chain.stock("10:00:01", 1)
    assert chain.verdicts("10:01") == {"A": "out_of_stock"}


def test_a_cancellation_gives_units_back_and_withdraws_the_hold(chain):
    chain.stock("09:00", 1)
    chain.buy("A", "10:00")
    chain.cancel("A", "10:01", consumer=None)
    chain.cancel("A", "10:01", consumer=None)
    chain.buy("B", "10:02")
    chain.buy("C", "10:03")
    assert chain.releases("11:00") == [["B"]]


def test_a_cancellation_may_come_before_its_order(chain):
    chain.stock("09:00", 1)
    chain.cancel("A", "10:00")
    chain.buy("A", "10:01")
    assert chain.verdicts() == {"A": "cancelled"}
    assert (chain.free("10:02"), chain.releases("11:00")) == (1, [])


def test_an_edit_reserves_its_new_lines_and_reaches_the_parcel(chain):
    chain.stock("09:00", 5)
    chain.buy("A", "10:00", mug=1)
    chain.buy("A", "10:01", mug=4, status="updated")
    chain.buy("A", "10:00", mug=1)
    chain.order("A", "10:02", consumer="c-A", lines=None, status="updated", address_id="office")
    assert chain.free("10:03") == 1
    (release,) = chain.decided("release", "11:00")
    assert (release["lines"][0]["quantity"], release["address_id"]) == (4, "office")


def test_an_edit_that_overtakes_its_order_is_what_is_judged(chain):
    chain.stock("09:00", 5)
    chain.buy("A", "10:01", mug=4, status="updated")
    chain.buy("A", "10:00", mug=9)
    assert (chain.verdicts(), chain.free("10:02")) == ({"A": "in_stock"}, 1)


def test_an_edit_beyond_the_stock_does_not_cost_another_order_its_unit(chain):
    chain.stock("09:00", 2)
    chain.buy("A", "10:00")
    chain.buy("B", "10:01")
    chain.buy("A", "10:02", mug=2, status="updated")
    assert chain.assignments() == {"A": None, "B": {"north": 1}}


def test_a_store_that_is_off_sells_nothing(chain_of):
    chain = chain_of(stores={"north": {"enabled": False}})
    chain.stock("09:00", 5)
    chain.stock("09:00", 1, store="south")
    chain.buy("A", "10:00")
    chain.buy("B", "10:00")
    assert chain.verdicts("10:01") == {"A": "in_stock", "B": "store_off"}


def test_a_daily_cap_spans_skus_and_cycles_and_starts_again_with_the_local_day(chain_of):
    chain = chain_of(
        None, stores={"north": {"daily_cap": 3}}, cycle="1h", day_ends={"at": "18:00", "timezone": "Etc/GMT-1"}
    )
    chain.stock("09:00", 9)
    chain.stock("09:00", 9, sku="pot")
    chain.buy("A", "10:10", mug=2, pot=2)
    chain.buy("B", "10:20", mug=1, pot=1)
    chain.buy("C", "12:30", mug=2)
    chain.buy("D", "17:30", mug=3)
    assert chain.verdicts("18:00") == {"A": "store_cap", "B": "in_stock", "C": "store_cap", "D": "in_stock"}
    assert [each["time"][11:16] for each in chain.decided("assign")] == ["11:00", "18:00"]


def test_a_catalogue_model_sets_a_threshold_per_category(chain):
    chain.learn(policy="default", categories={"": 1, "home": 3, "toys": None})
    for sku, category in {"mug": "home/mugs", "top": "toys", "pen": None}.items():
        chain.stock("09:00", 2, sku=sku, category=category)
        chain.buy(sku, "10:00", **{sku: 1})
    assert chain.verdicts("10:01") == {"pen": "in_stock", "mug": "below_threshold", "top": "below_threshold"}
    assert {(v["policy"], v["model"]) for v in chain.decided("reject")} == {("default", "accept-1")}
    assert chain.count("fallback_decisions") == 0


def test_an_item_model_limits_each_origin_and_the_total_in_each_cycle(chain_of):
    chain = chain_of(policy="nested", stores={"north": {"regions": ["hills"]}})
    limits = {"stores": ["north", "south"], "stock": [5, 5], "local": [2, 3], "total": 4}
    chain.learn(policy="nested", items={"mug": limits})
    chain.stock("09:00", 5)
    chain.stock("09:00", 5, store="south")
    for number, region in enumerate(["hills"] * 3 + ["south"] * 3):
        chain.buy(f"{region}{number}", f"10:0{number}", region=region)
    assert [v["order_id"] for v in chain.decided("reject", "11:00")] == ["hills2", "south5"]
    chain.stock("2026-03-04T09:00:00Z", 6)
    chain.stock("2026-03-04T09:00:00Z", 5, store="south")
    chain.buy("more", "2026-03-04T10:00:00Z", region="hills", mug=3)
    assert chain.verdicts()["more"] == "in_stock"


@pytest.mark.parametrize("hold", [None, "3h"])
def test_a_siloed_store_serves_only_its_own_region(chain_of, hold):
    chain = chain_of(hold, policy="siloed")
    chain.stock("09:00", 1)
    chain.stock("09:00", 5, store="south")
    chain.buy("A", "10:00", region="north")
    chain.buy("B", "10:01", region="north")
    chain.stock("12:00", 0)
    assert (chain.verdicts()["B"], chain.assignments()) == ("out_of_stock", {"A": None})


@pytest.mark.parametrize("parameters", [{"policy": "nonsense"}, {"policy": "default"}, {"policy": "nested"}])
def test_with_a_bad_model_the_safety_stock_decides(chain, parameters):
    chain.learn(**parameters)
    chain.stock("09:00", 1)
    chain.buy("A", "10:00")
    assert (chain.decided("accept")[0]["policy"], chain.count("bad_models")) == ("fallback", 1)


def test_when_the_policy_fails_the_safety_stock_decides(chain, monkeypatch):
    chain.learn(policy="default", categories={"": 5})
    monkeypatch.setattr("policies.exposure.model.ExposureThresholds.threshold", lambda *_: 1 / 0)
    chain.stock("09:00", 1)
    chain.buy("A", "10:00")
    (verdict,) = chain.decided("accept")
    assert (verdict["policy"], verdict["model"], chain.count("fallback_decisions")) == ("fallback", None, 1)
