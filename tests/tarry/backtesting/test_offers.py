import json

from schemas.settings import Settings
from tarry import backtest
from tests.agents.offers.network import busy_offers, carts
from tests.histories import at, order, stocked_shop, write_records

SETTINGS = Settings(offers=busy_offers(), dwell={"enabled": False})


def test_policies_are_compared_on_real_carts_and_the_choices_are_called_simulated(tmp_path):
    (tmp_path / "checkouts.jsonl").write_text("\n".join(map(json.dumps, carts(20))))
    result = backtest(tmp_path / "checkouts.jsonl", SETTINGS, train_share=0.4)["offers"]
    assert result["policies"]["adaptive"]["profit"] > 1.1 * result["policies"]["fallback"]["profit"]
    assert len(result["policies"]) == 6
    assert result["notes"][0].startswith("History cannot show")


def test_a_policy_that_sells_nothing_has_an_interval_as_narrow_as_the_others(tmp_path):
    rows = list(backtest(stocked_shop(tmp_path, 3000, 8), SETTINGS)["offers"]["policies"].values())
    assert min(row["orders"] for row in rows) == 0
    for row in rows:
        low, high = row["gain_percent_interval"]
        assert low <= row["gain_percent"] <= high < low + 50


def test_orders_stand_in_for_missing_checkouts(tmp_path):
    (tmp_path / "orders.csv").write_text("order_id,consumer_id,time\nA,c,2026-03-02T10:00\n")
    result = backtest(tmp_path / "orders.csv", SETTINGS)["offers"]
    assert (result["scored_checkouts"], list(result["policies"])) == (1, ["fallback"])
    assert "abandoned are missing" in result["notes"][1]


def test_with_accept_and_holding_on_only_the_orders_that_ship_earn(tmp_path):
    orders = [order(f"o{n}", f"c{n}", n, checkout_id=f"k{n}") for n in range(60)]
    checkouts = [{"checkout_id": f"k{n}", "time": at(n), "basket_value": 100} for n in range(60)]
    stock = [{"sku": "mug", "location": "north", "time": at(-1), "on_hand": 10}]
    files = [write_records(tmp_path, each, f"{n}.jsonl") for n, each in enumerate((orders, checkouts, stock))]
    settings = Settings(offers=busy_offers(), accept={"enabled": True, "compare": []}, minute_cost=0)
    row = backtest(files, settings, policies=["fixed"], train_share=0)["offers"]["policies"]["fallback"]
    assert row["orders"] > 40
    assert row["shipping_cost"] == 10 * 4
    assert 10 * (6 - 4) <= row["profit"] == row["net_profit"] + 10 <= 10 * (11 - 4)


def test_walking_forward_from_no_model_learns_one(tmp_path):
    file = write_records(tmp_path, carts(16), "checkouts.jsonl")
    policies = backtest(file, SETTINGS, train_share=0, retrain_every="5d")["offers"]["policies"]
    assert policies["adaptive"]["gain_percent_interval"][0] > 0
