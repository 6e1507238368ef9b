import json

import pytest

from schemas.base import TarryError
from schemas.settings import Settings
from tarry import backtest
from tests.bus import tarry


def settings(**replenish):
    return Settings(replenish={"enabled": True, **replenish}, dwell={"enabled": False})


@pytest.mark.long(10)
def test_the_best_sellers_of_online_retail_are_served_near_the_target(retail_file):
    printed = tarry("backtest", retail_file, "--replenish", "--policy", "immediate", "--json").stdout
    result = json.loads(printed)["replenish"]
    assert (result["items"], result["target_percent"]) == (100, 95)
    learned, fallback = (result["policies"][name]["service_percent"] for name in ("order_up_to", "fallback"))
    assert learned >= 92
    assert learned > fallback


@pytest.mark.parametrize("backorders", [False, True])
def test_a_rush_that_no_stock_could_meet_is_scored_as_a_shortage(tmp_path, backorders):
    rows = [f"o{day},c,2026-03-{day:02}T10:00,mug,{1000 if day == 31 else 10}" for day in range(1, 32)]
    (tmp_path / "orders.csv").write_text("\n".join(["order_id,consumer_id,time,sku,quantity", *rows]))
    result = backtest(tmp_path / "orders.csv", settings(lead_days=0, backorders=backorders))["replenish"]
    assert result["policies"]["order_up_to"]["service_percent"] == 90
    assert result["policies"]["order_up_to"]["units_from_stock_percent"] < 15


def test_orders_without_lines_are_refused(tmp_path):
    (tmp_path / "orders.csv").write_text("order_id,consumer_id,time\nA,c,2026-03-02T10:00\n")
    with pytest.raises(TarryError, match="needs orders with lines"):
        backtest(tmp_path / "orders.csv", settings())


@pytest.mark.parametrize(("safety_stock", "service"), [(0, 100), (1000, 0)])
def test_with_accept_on_what_it_refuses_is_unmet_demand(tmp_path, safety_stock, service):
    rows = [f"o{day},c,2026-03-{day:02}T10:00,mug,10" for day in range(1, 32)]
    (tmp_path / "orders.csv").write_text("\n".join(["order_id,consumer_id,time,sku,quantity", *rows]))
    (tmp_path / "stock.csv").write_text("sku,location,time,on_hand\nmug,north,2026-03-01T00:00,5000")
    accept = {"enabled": True, "policy": "safety_stock", "safety_stock": safety_stock, "compare": []}
    result = backtest(sorted(tmp_path.iterdir()), settings(lead_days=1).but(accept=accept))["replenish"]
    assert result["policies"]["order_up_to"]["service_percent"] == service
