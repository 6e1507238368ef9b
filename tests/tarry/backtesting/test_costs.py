"""Every policy is ranked by the whole cost, with the stages that are switched on running together."""

import json
import random

import pytest

from policies.slack.comparison import compare
from schemas.settings import Settings
from tarry import backtest
from tarry.simulate.slack_paper import grid_problem
from tests.agents.offers.network import busy_offers
from tests.histories import at, order, stocked_shop, write_records

DAY = 24 * 60
CARD = [{"name": "east", "fixed_cost": [9, 7, 6]}, {"name": "west", "fixed_cost": [10, 8.5, 8]}]
ACCEPT = {"enabled": True, "policy": "safety_stock", "compare": []}


def scored(tmp_path, records, *others, policies=("immediate", "fixed"), decisions=None, **settings):
    files = [write_records(tmp_path, each, f"{number}.jsonl") for number, each in enumerate((records, *others))]
    settings = Settings(**{"hold": "10m", "minute_cost": 0.01} | settings)
    return backtest(files, settings, policies=policies, train_share=0, decisions=decisions)


def shipping(result):
    return [row["cost_parts"]["shipping"] for row in result["policies"].values()]


def mugs(units, place="north"):
    return [{"sku": "mug", "location": place, "time": at(-60), "on_hand": units}]


def test_slack_is_recommended_where_it_ships_nearly_a_third_cheaper(tmp_path):
    problem, draws, records = grid_problem(4, (0.4, 0.4, 0.1), (0.1, 0.4), (1, 40)), random.Random(1), []
    for day in range(150):
        for consumer in range(20):
            for places, chance in zip((["first"], ["first", "second"], ["second"]), problem.arrival, strict=True):
                if draws.random() < chance:
                    terms = {"warehouses": places, "promised_by": at((day + 4) * DAY + 1)}
                    records.append(order(f"o{len(records)}", f"c{consumer}", day * DAY, **terms))
    settings = Settings(max_hold="5d", slack={"rates": [each.model_dump() for each in problem.card.warehouses]})
    result = backtest(write_records(tmp_path, records), settings, policies=["immediate", "slack"], train_share=0.4)
    at_once, slack = shipping(result)
    assert (at_once, slack) == pytest.approx(
        [result["policies"]["slack"][f"shipping_cost{x}"] for x in ("_at_once", "")]
    )
    assert slack / (90 * 20) == pytest.approx(compare(problem)["optimal"].cost_per_period, rel=0.05)
    assert 28 < result["policies"]["slack"]["saving_percent"] < 33
    assert result["recommendation"]["policy"] == "slack"


def test_a_hold_that_needs_a_dearer_service_pays_for_it(tmp_path):
    records = [order("A", "c", 0, promised_by=at(3 * DAY + 5))]
    assert shipping(scored(tmp_path, records, slack={"rates": CARD})) == [6, 7]


def test_a_merged_parcel_is_priced_from_a_place_that_can_ship_all_of_it(tmp_path):
    records = [order("A", "c", 0, warehouses=["east", "west"]), order("B", "c", 1, warehouses=["west"])]
    assert shipping(scored(tmp_path, records, slack={"rates": CARD})) == [6 + 8, 8]


def test_every_policy_pays_the_prices_of_the_place_that_has_the_stock(tmp_path):
    policies = ("immediate", "fixed", "slack")
    result = scored(tmp_path, [order("A", "c", 0)], mugs(5, "west"), policies=policies, slack={"rates": CARD})
    assert shipping(result) == [8, 8, 8]


def test_weight_and_lines_cost_the_same_merged_or_not_and_so_shrink_the_share_saved(tmp_path):
    records = [order("A", "c", 0, weight=2), order("B", "c", 0, weight=3)]
    result = scored(tmp_path, records, parcel_cost=4, weight_cost=0.5, line_cost=0.25, minute_cost=0)
    assert shipping(result) == [8 + 2.5 + 0.5, 4 + 2.5 + 0.5]
    assert result["policies"]["fixed"]["saving_percent"] == pytest.approx(100 * 4 / 11)
    assert result["hindsight"]["cost"] == 7


@pytest.mark.parametrize("then", [[], [{"status": "refunded", "updated_at": at(8)}]])
def test_an_order_that_the_shop_shipped_during_the_hold_is_still_a_parcel(tmp_path, then):
    placed = order("A", "c", 0, status="paid")
    records = [placed, *(placed | change for change in [{"status": "shipped", "updated_at": at(5)}, *then])]
    assert shipping(scored(tmp_path, records)) == [1, 1]


def test_so_is_one_that_a_store_reported_as_shipped(tmp_path):
    shipped = [{"order_id": "A", "time": at(5), "outcome": "shipped"}]
    assert shipping(scored(tmp_path, [order("A", "c", 0)], mugs(5), shipped, accept=ACCEPT)) == [1, 1]


def test_a_rejected_order_is_a_lost_sale_and_no_merge(tmp_path):
    records, log = [order(name, "c", minute) for minute, name in enumerate("ABC")], tmp_path / "log"
    result = scored(tmp_path, records, mugs(2), accept=ACCEPT, decisions=log)
    fixed = result["policies"]["fixed"]
    assert fixed["cost_parts"] == pytest.approx({"shipping": 1, "waiting": 0.11, "cancellations": 0, "lost_sales": 10})
    assert (result["scored_orders"], result["baseline"]["parcels"], fixed["parcels"]) == (3, 2, 1)
    made = [each for each in map(json.loads, log.read_text().splitlines()) if each["backtest_policy"] != "immediate"]
    assert [(e["order_ids"], e["warehouse"]) for e in made if e["action"] == "release"] == [(["A", "B"], "north")]
    assert [each["order_id"] for each in made if each["action"] == "reject"] == ["C"]


def test_a_parcel_in_which_the_store_finds_nothing_is_a_cancellation_under_every_policy(tmp_path):
    not_found = [{"order_id": "A", "time": at(5), "outcome": "not_found"}]
    result = scored(tmp_path, [order("A", "c", 0)], mugs(5), not_found, accept=ACCEPT)
    assert [row["cost"] for row in result["policies"].values()] == [25, 25]


def test_orders_from_two_stores_are_two_parcels_and_a_split_order_two_packages(tmp_path):
    both = order("A", "c", 0) | {"lines": [{"sku": "mug", "quantity": 2}]}
    assert shipping(scored(tmp_path, [both], mugs(1) + mugs(1, "south"), accept=ACCEPT)) == [2, 2]


def test_the_carriers_bill_is_part_of_shipping(tmp_path):
    records = [order("A", "c", 600, weight=1), order("B", "c", 601, weight=1)]
    assert shipping(scored(tmp_path, records, offers=busy_offers())) == [2 + 8, 1 + 8]


def test_accept_is_compared_under_the_holding_policy_that_was_scored(tmp_path):
    files = stocked_shop(tmp_path, 600, 4, signal=False)
    result = backtest(files, Settings(hold="20m", accept=ACCEPT), policies=["fixed"])
    assert result["accept"]["policies"]["safety_stock"]["cost_parts"] == pytest.approx(
        result["policies"]["fixed"]["cost_parts"]
    )
    assert all(result["policies"]["fixed"]["cost_parts"].values())
