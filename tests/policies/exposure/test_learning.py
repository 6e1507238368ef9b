from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from policies.exposure import estimators
from policies.exposure.budget import Budget, Spending, on_sale
from policies.exposure.curves import logistic
from policies.exposure.dynamic import nudge
from policies.exposure.history import History
from policies.exposure.model import ExposureThresholds
from policies.exposure.pooled import pooled_forecast
from policies.exposure.thresholds import RULES, learn_thresholds
from schemas.base import TarryError


def log(categories, thresholds=(1,), seed=0, floor=0.0):
    """Ten days of orders. `categories` gives each one's orders that would come, price and cancellation slope."""
    rng = np.random.default_rng(seed)
    counts, prices, slopes = zip(*categories.values(), strict=True)
    category, price, slope = (np.repeat(column, counts) for column in (list(categories), prices, slopes))
    stock, threshold = np.ceil(12 * rng.weibull(2, len(price))), rng.choice(thresholds, len(price))
    cancelled = rng.random(len(price)) < floor + (1 - floor) * logistic(0.5 + slope * stock)
    return [column[stock >= threshold] for column in (category, stock, threshold, price, cancelled)]


def history(*arguments, **options):
    return History.from_log(*log(*arguments, **options), periods=10)


SHOP = {"coats": (8000, 300, -0.25), "socks": (8000, 10, -0.25), "vases": (4000, 100, -0.08)}


@pytest.mark.parametrize("budget", [Budget(rate=0.12), Budget(count=150)], ids=["rate", "count"])
@pytest.mark.parametrize("policy", [name for name in RULES if name != "dynamic"])
def test_dear_and_reliable_categories_sell_deepest_within_the_budget(policy, budget):
    columns = log(SHOP)
    seen = History.from_log(*columns, periods=10).with_inventory(*columns[:2])
    model = learn_thresholds(seen, budget, policy)
    found = {name: model.threshold(name) or 41 for name in seen.categories}
    sold = on_sale(np.array(list(found.values())), seen.levels)
    assert found["coats"] < min(found["socks"], found["vases"])
    assert 0.65 < (seen.cancels * sold).sum() / budget.allowance((seen.resolved * sold).sum(), 10) < 1.12


def test_the_time_under_each_threshold_is_recovered_from_the_orders_alone():
    seen = history({"coats": (20_000, 1, -0.2)}, thresholds=(4, 14))
    assert seen.watched[0, [2, 3, 12, 13]] == pytest.approx([0, 5, 5, 10], abs=0.2)


def test_allowing_for_truncation_finds_the_orders_that_thresholds_hid():
    seen = history({"coats": (20_000, 1, -0.2)}, thresholds=(5, 10))
    assert estimators.maximum_likelihood(seen).orders.sum() < 1600
    assert estimators.expectation_maximisation(seen).orders.sum() == pytest.approx(2000, rel=0.12)
    assert pooled_forecast(seen).orders.sum() == pytest.approx(2000, rel=0.04)


def test_a_small_category_takes_after_its_own_family():
    families = {"glass": -0.05, "books": -0.5}
    shop = {f"{family}/{kind}": (2000, 50, slope) for family, slope in families.items() for kind in "abcd"}
    forecast = pooled_forecast(seen := history(shop | {"glass/new": (2, 50, -0.05), "books/new": (2, 50, -0.5)}))
    chance_at_ten = dict(zip(seen.categories, (forecast.cancels / forecast.orders)[:, 9], strict=True))
    assert chance_at_ten["glass/new"] == pytest.approx(0.5, abs=0.12)
    assert chance_at_ten["books/new"] < 0.04


def test_the_default_keeps_its_budget_when_cancellations_never_fall_to_zero():
    shop = {f"kind-{n}": (10_000, 20 + 30 * n, -0.3 - 0.05 * n) for n in range(8)}
    model = learn_thresholds(history(shop, thresholds=(4, 9), floor=0.05), Budget(rate=0.09))
    future = history(shop, seed=1, floor=0.05)
    sold = on_sale(np.array([model.threshold(name) for name in future.categories]), future.levels)
    assert 0.08 < (future.cancels * sold).sum() / (future.resolved * sold).sum() < 0.09 * 1.03


@pytest.mark.parametrize("budget", [Budget(rate=0.12), Budget(count=150)], ids=["rate", "count"])
def test_the_default_repays_only_what_was_overspent_since_the_budget_began(budget):
    seen = history({f"kind-{n}": (2500, 20 + 30 * n, -0.15 - 0.03 * n) for n in range(8)})
    forecast = pooled_forecast(seen)

    def planned(spending):
        sold = on_sale(RULES["default"](replace(seen, spending=spending), budget), seen.levels)
        return (forecast.cancels * sold).sum() / budget.allowance((forecast.orders * sold).sum(), 1)

    allowed = budget.allowance(orders=10_000, periods=10)
    assert seen.cancels.sum() > 1.25 * budget.allowance(seen.resolved.sum(), 10)
    assert planned(Spending()) == pytest.approx(0.99, abs=0.01)
    assert 0.85 < planned(Spending(10_000, allowed + 25, 10)) < 0.93
    assert 0.7 < planned(Spending(10_000, 2 * allowed, 10)) < 0.76
    assert 1.02 < planned(Spending(10_000, 0, 10)) < 1.051


def test_rejected_and_pending_orders_show_demand_but_no_outcome():
    seen = History.from_log(
        ["hats"] * 4, [2, 9, 9, 500], [5] * 4, [10] * 4, [False, None, True, False], levels=10, rejected_logged=True
    )
    assert (seen.orders.sum(), seen.resolved.sum(), seen.cancels.sum(), seen.watched.min()) == (4, 2, 1, 1)
    assert seen.orders[0, -1] == 1


@pytest.mark.parametrize("policy", RULES)
@pytest.mark.parametrize("cancelled", [False, True])
def test_a_log_of_one_order_still_gives_a_model(policy, cancelled):
    seen = History.from_log(["hats"], [7], [3], [10], [cancelled]).with_inventory(["hats"], [7])
    model = learn_thresholds(seen, Budget(rate=0.1), policy)
    assert ExposureThresholds.model_validate_json(model.model_dump_json()) == model


def test_an_unknown_category_follows_its_nearest_known_ancestor():
    model = ExposureThresholds(policy="default", thresholds={"": 5, "shoes": 2, "vases": None})
    assert [model.threshold(name) for name in ("shoes/boots/red", "hats", "vases/tall")] == [2, 5, None]


def test_the_dynamic_rule_rests_at_the_target_rate_and_rises_above_it():
    moved = nudge(np.full(3, 8.0), cancels=np.array([10.0, 15, 5]), filled=np.full(3, 90.0), rate=0.1)
    assert moved == pytest.approx([8, 8.5, 7.5])


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        (1, [5, 1], "entry 2: stock is below the threshold"),
        (1, [5], "stock has 1 entries, but category has 2"),
        (3, [1, float("nan")], "entry 2: price is not a finite number"),
        (3, [1, "dear"], "price must hold numbers"),
        (4, [2, 0], "entry 1: cancelled is neither"),
        (4, [None, None], "nothing to learn"),
    ],
)
def test_a_faulty_log_is_refused_with_its_place(column, values, message):
    columns = [["hats", "hats"], [5, 5], [3, 3], [1, 1], [0, 1]]
    columns[column] = values
    with pytest.raises(TarryError, match=message):
        learn_thresholds(History.from_log(*columns), Budget(rate=0.1))


def test_a_budget_is_a_rate_or_a_count():
    with pytest.raises(ValidationError, match="either a rate or a count"):
        Budget(rate=0.1, count=5)
