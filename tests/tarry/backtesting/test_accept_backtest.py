import pytest

from schemas.base import TarryError
from schemas.settings import Settings
from tarry.backtesting import backtest, backtest_topics
from tarry.publishing import publish
from tests.histories import stocked_shop

FILES = {
    "orders.csv": "order_id,consumer_id,time,sku,quantity,unit_price\n"
    + "".join(f"{name},c,2026-03-02T10:0{n}:00Z,mug,1,{10 * (n + 1)}\n" for n, name in enumerate("ABCD")),
    "inventory.csv": "sku,location,time,on_hand\nmug,north,2026-03-02T09:00:00Z,3\n",
    "fulfilments.csv": "order_id,time,outcome\nA,2026-03-02T12:00:00Z,picked\nB,2026-03-02T12:00:00Z,cancelled\n",
}
ALONE = {"dwell": {"enabled": False}, "accept": {"enabled": True, "policy": "safety_stock", "compare": []}}
BY_HAND = {
    "accepted": 3,
    "rejected": 1,
    "cancelled": 1,
    "cancel_percent": 33.3333,
    "revenue": 40,
    "unknown_outcomes": 1,
    "unknown_revenue": 30,
    "cost": 37,
    "cost_parts": {"shipping": 2, "waiting": 0, "cancellations": 15, "lost_sales": 20},
    "saving": 0,
    "saving_percent": 0,
    "saving_percent_interval": None,
    "saving_per_thousand_orders": 0,
    "saving_per_year": None,
}


@pytest.fixture
def files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in FILES]


def test_four_orders_for_three_mugs_and_what_history_cannot_show(files):
    result = backtest(files, Settings(**ALONE), train_share=0)["accept"]
    assert result["policies"] == {"safety_stock": BY_HAND}
    assert "rejected then" in result["notes"][0]


def test_topics_give_the_same_figures(bus, files):
    bus.configure(**ALONE)
    publish(files, bus.settings)
    assert backtest_topics(bus.settings, train_share=0)["accept"]["policies"] == {"safety_stock": BY_HAND}


def test_it_says_when_a_policy_had_no_model_and_when_there_is_no_stock(files):
    settings = Settings(policy="immediate", accept={"enabled": True})
    notes = backtest(files[:2], settings, policies=["immediate"])["accept"]["notes"]
    assert "There are no fulfilments" in notes[2]
    assert "default lacked a model" in notes[3]
    with pytest.raises(TarryError, match="needs stock"):
        backtest(files[:1], settings, policies=["immediate"])


@pytest.mark.parametrize("learning", [{"train_share": 0.6}, {"train_share": 0, "retrain_every": "3d"}])
def test_learned_thresholds_earn_more_than_a_flat_safety_stock(tmp_path, learning):
    files = stocked_shop(tmp_path, 4000, 8)
    accept = {"enabled": True, "safety_stock": 3, "cancel_rate": 0.03, "compare": ["safety_stock"]}
    result = backtest(files, Settings(dwell={"enabled": False}, accept=accept), **learning)
    flat, learned = result["accept"]["policies"].values()
    assert learned["revenue"] - learned["unknown_revenue"] > 1.02 * flat["revenue"]
    assert learned["cancel_percent"] < 3.5


def test_the_recommended_policy_is_clearly_cheaper_by_the_whole_cost(tmp_path):
    accept = {"enabled": True, "safety_stock": 4, "cancel_rate": 0.03, "compare": ["safety_stock"]}
    result = backtest(stocked_shop(tmp_path, 3000, 8), Settings(dwell={"enabled": False}, accept=accept))["accept"]
    flat, learned = result["policies"].values()
    low, high = learned["saving_percent_interval"]
    assert 0 < low < learned["saving_percent"] == pytest.approx(100 * (1 - learned["cost"] / flat["cost"]))
    assert learned["saving_percent"] < high
    assert learned["cost_parts"]["cancellations"] == 15 * learned["cancelled"]
    assert learned["cost_parts"]["lost_sales"] == 10 * (learned["cancelled"] + learned["rejected"])
    assert result["recommendation"]["policy"] == "default"


def test_advice_that_ignores_the_shops_budget_says_so(files):
    settings = Settings(**ALONE | {"accept": ALONE["accept"] | {"cancel_rate": 0.05}})
    why = backtest(files, settings, train_share=0)["accept"]["recommendation"]["why"]
    assert "safety_stock ignores your cancellation budget, and 33.3% of its orders were cancelled" in why


def test_an_order_that_its_consumer_withdraws_is_no_lost_sale(files):
    rows = FILES["orders.csv"].replace("\n", ",\n").replace("unit_price,", "unit_price,cancelled_at").rstrip()
    files[0].write_text(f"{rows}2026-03-02T11:00:00Z\n")
    row = backtest(files, Settings(**ALONE), train_share=0)["accept"]["policies"]["safety_stock"]
    assert (row["rejected"], row["cost_parts"]["lost_sales"]) == (1, 10)
