import numpy as np
import pytest

from policies.dwell.design import Dataset
from policies.dwell.examples import Example, Timescale, collect
from policies.dwell.hazard import fit_hazard
from policies.dwell.personal import fit_personal
from policies.dwell.reading import minutes_added
from policies.dwell.rules import Prices, learned_rule
from policies.dwell.scorecard import Scorer
from policies.dwell.selection import example_costs, fit_dwell, scores_of
from schemas.clicks import CLICKS
from schemas.dwell import DwellModel
from schemas.events import in_time_order
from schemas.orders import ORDERS
from schemas.times import DAY, MINUTE, NEVER
from tarry.simulate.dwell import simulated_dataset
from tarry.simulate.shop import simulate_shop

SCALE = Timescale(MINUTE, 30, 90 * DAY)
PLAIN = ("1", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None)


def dataset(attributes, periods):
    """Examples with these attributes, whose next orders came in these periods (30 for never)."""
    delays = [None if period >= 30 else int(period) * MINUTE + 1 for period in periods]
    return Dataset.of([Example(0, PLAIN, each, delay) for each, delay in zip(attributes, delays, strict=True)], SCALE)


def orders(*minutes, **fields):
    return [ORDERS.parse({"order_id": n, "consumer_id": "c", "time": m * 60, **fields}) for n, m in enumerate(minutes)]


@pytest.fixture(scope="module")
def logit_model():
    random, count = np.random.default_rng(0), 60_000
    spend, tier, known = (
        random.normal(50, 10, count),
        random.choice(["a", "b"], count, p=[0.7, 0.3]),
        random.random(count) < 0.8,
    )
    log_odds = -2 + np.where(known, 0.05 * (spend - 50), 0.5) + (tier == "b") * 1.0
    weights = np.exp(-0.2 * np.arange(30))
    periods = random.choice(30, count, p=weights / weights.sum())
    periods[random.random(count) > 1 / (1 + np.exp(-log_odds))] = 30
    attributes = [
        {"tier": str(t)} | ({"spend": float(s)} if k else {}) for s, t, k in zip(spend, tier, known, strict=True)
    ]
    return fit_personal(dataset(attributes, periods))


def test_the_personal_fit_recovers_numbers_categories_gaps_and_the_delay(logit_model):
    spend, tier = (logit_model.log_odds.effects[f"attributes.{name}"] for name in ("spend", "tier"))
    assert spend.slope == pytest.approx(0.05, abs=0.003)
    assert spend.missing == pytest.approx(0.5, abs=0.07)
    assert tier.levels["b"] - tier.levels["a"] == pytest.approx(1.0, abs=0.06)
    assert logit_model.search_cost == pytest.approx(-0.2, abs=0.006)
    assert Scorer(logit_model.log_odds)(PLAIN, {"spend": 50.0, "tier": "a"}) == pytest.approx(-2, abs=0.05)


def test_the_reading_is_in_minutes(logit_model):
    minutes = {(each.feature, each.case): each.minutes for each in minutes_added(logit_model, MINUTE)}
    assert minutes["attributes.tier", "b, against a"] == pytest.approx(1.0 / 0.2, abs=0.4)
    assert minutes["attributes.spend", "per unit"] == pytest.approx(0.05 / 0.2, abs=0.02)


def test_values_that_the_fit_never_saw_get_a_sane_score(logit_model):
    score = Scorer(logit_model.log_odds)
    a, b, new = (score(PLAIN, {"spend": 50.0, "tier": tier}) for tier in ("a", "b", "new"))
    assert a < new < b
    assert score(PLAIN, {"spend": 1e300, "tier": "a"}) < a + 2
    assert score(PLAIN, {"spend": "lots", "tier": 7.0, "colour": True}) == pytest.approx(new, abs=0.02)


def test_the_simulated_shop_has_the_published_shares_and_gives_back_its_coefficients():
    data = simulated_dataset(100_000)
    model = fit_personal(data)
    levels = model.log_odds.effects["attributes.user_level"].levels
    assert (data.follow_up_period < 30).mean() == pytest.approx(0.0172, abs=0.002)
    assert model.search_cost == pytest.approx(-0.1535, abs=0.012)
    assert levels["10"] - levels["1"] == pytest.approx(18.35 * 0.1535, abs=0.3)
    assert levels["4"] - levels["1"] == pytest.approx(6.36 * 0.1535, abs=0.2)


def test_the_hazard_fit_recovers_a_shape_with_a_late_peak():
    random, count = np.random.default_rng(0), 40_000
    shape, keen = -5.5 + 2 * np.exp(-(((np.arange(30) - 12) / 3) ** 2)), random.random(count) < 0.3
    orders_now = random.random((count, 30)) < -np.expm1(-np.exp(shape + 0.8 * keen[:, None]))
    periods = np.where(orders_now.any(axis=1), orders_now.argmax(axis=1), 30)
    model = fit_hazard(dataset([{"keen": bool(each)} for each in keen], periods))
    levels = model.score.effects["attributes.keen"].levels
    assert levels["true"] - levels["false"] == pytest.approx(0.8, abs=0.05)
    assert np.array(model.shape) + levels["false"] == pytest.approx(shape, abs=0.2)


def test_clicks_make_the_hazard_policy_the_winner():
    shop, prices = simulate_shop(40_000, seed=2), Prices(1, 0.000861)
    events = sorted([*map(ORDERS.parse, shop.orders()), *map(CLICKS.parse, shop.clicks())], key=in_time_order)
    data = Dataset.of(collect(events, SCALE, NEVER), SCALE)
    model = DwellModel.model_validate_json(fit_dwell(data.first(25_000), prices).model_dump_json())
    fixed, personal, hazard = (
        example_costs(data.examples[25_000:], learned_rule(policy, model, prices), prices.costs(model), MINUTE).mean()
        for policy in ("fixed", "personal", "hazard")
    )
    assert model.winner == "hazard"
    assert hazard < personal < fixed < 1


def test_with_hardly_a_follow_up_there_is_only_a_fixed_hold():
    model = fit_dwell(dataset([{}] * 50, [2] + [30] * 49), Prices(1, 0.001))
    assert (model.winner, model.personal, model.hazard) == ("fixed", None, None)
    assert learned_rule("hazard", model, Prices(1, 0.001)).hold(0) == 3 * MINUTE


def test_an_order_whose_horizon_has_not_passed_is_censored():
    examples = collect(orders(0, 10, 50, 55), SCALE, end=60 * MINUTE)
    assert [example.delay for example in examples] == [10 * MINUTE, None]


def test_features_use_only_the_past():
    early, late = collect(orders(0, 10), SCALE, NEVER), collect(orders(0, 10, 20, 500), SCALE, NEVER)
    assert [each.features for each in early] == [each.features for each in late[:2]]
    assert [each.features[0] for each in late] == ["1", "2", "3", "1"]


def test_an_order_for_another_address_is_no_follow_up():
    first, second = orders(0, 10)
    second.address = "office"
    assert collect([first, second], SCALE, NEVER)[0].delay is None


def test_cutting_minutes_in_which_by_luck_no_follow_up_came_is_no_proof():
    # The first orders suggest that only traders order again. Later no one else happens to, in too few orders to tell.
    attributes = [{"trader": n % 10 == 0} for n in range(1500)]
    periods = [0 if n % 10 == 0 and ((n < 600 and n % 20 == 0) or n % 300 == 0) else 30 for n in range(1500)]
    assert fit_dwell(dataset(attributes, periods), Prices(1, 0.003)).winner == "fixed"


@pytest.mark.parametrize("policy", ["personal", "hazard"])
def test_scores_that_foresee_nothing_are_shrunk_and_still_expect_as_many_follow_ups(policy):
    random, prices = np.random.default_rng(0), Prices(1, 0.000861)
    attributes = [{"noise": str(level)} for level in random.integers(0, 20, 4000)]
    data = dataset(attributes, np.where(random.random(4000) < 0.03, random.integers(0, 10, 4000), 30))
    shrunk = fit_dwell(data, prices)
    plain = shrunk.model_copy(update={"personal": fit_personal(data), "hazard": fit_hazard(data)})
    before, after = (
        np.array([rule.follow_up_probability(score) for score in scores_of(data.examples, rule)])
        for rule in (learned_rule(policy, model, prices) for model in (plain, shrunk))
    )
    assert shrunk.winner == "fixed"
    assert after.std() < 0.7 * before.std()
    assert after.mean() == pytest.approx(before.mean(), rel=0.01)


def test_scores_that_foresee_follow_ups_are_left_as_fitted():
    random = np.random.default_rng(0)
    keen = random.random(3000) < 0.2
    periods = np.where(random.random(3000) < np.where(keen, 0.4, 0.002), random.integers(0, 10, 3000), 30)
    data = dataset([{"keen": bool(each)} for each in keen], periods)
    model = fit_dwell(data, Prices(1, 0.003))
    assert (model.personal, model.hazard) == (fit_personal(data), fit_hazard(data))
    assert model.winner != "fixed"
