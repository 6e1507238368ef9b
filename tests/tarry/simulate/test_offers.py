from pathlib import Path

import pytest
from scipy.stats import poisson

from policies.offers.bound import fluid_bound
from schemas.base import TarryError
from tarry.simulate import offers, offers_paper, simulate

SCENARIOS = Path(__file__).parents[3] / "docs/scenarios"
BOUNDS = [62462.4, 62462.4, 41024.2, 62374.2, 62462.4, 39376.6]
# No policy loses less in case 4, by the dynamic programme in benchmarks/offers.py.
CASE_4_OPTIMUM = 2.2


def edited(tmp_path, name, old, new):
    path = tmp_path / name
    path.write_text((SCENARIOS / name).read_text().replace(old, new))
    return path


@pytest.mark.parametrize(("case", "bound"), list(enumerate(BOUNDS, 1)))
def test_the_fluid_bounds_of_table_2(case, bound):
    scenario = offers.Scenario.model_validate(offers_paper.EXPERIMENTS[f"Table 2, case {case}"][0])
    assert fluid_bound(scenario, [scenario.arrivals_by_type] * 52) == pytest.approx(bound, abs=0.1)


@pytest.mark.parametrize("name", offers_paper.EXPERIMENTS)
def test_eatf_loses_what_is_published_and_adaptive_little_more_than_it_must(name):
    fields, (published_loss, *_) = offers_paper.EXPERIMENTS[name]
    scenario = offers.Scenario.model_validate(fields | {"runs": 3, "policies": ["eatf", "adaptive"]})
    policies = offers.run(scenario, seed=0)["policies"]
    assert policies["eatf"]["loss_percent"] < published_loss + 1
    assert policies["adaptive"]["loss_percent"] < (CASE_4_OPTIMUM + 0.3 if name.endswith("case 4") else 1)


@pytest.mark.parametrize(
    ("table", "setting"),
    [
        ("Table 3, market of case 1", "10 locations"),
        ("Table 4", "40% capacity"),
        ("Table 8, market of case 1", "10 arrivals per location"),
        ("Table 9", "3 warehouses"),
    ],
)
def test_eatf_and_eamf_lose_what_is_published_at_other_sizes(table, setting):
    fields, losses = offers_paper.tables()[table][setting]
    policies = offers.run(offers.Scenario.model_validate(fields | {"policies": ["eatf", "eamf"]}), seed=0)["policies"]
    assert [policy["loss_percent"] for policy in policies.values()] == pytest.approx(losses[:2], abs=0.5)


@pytest.mark.parametrize(
    ("case", "policy", "orders", "revenue"),
    [
        (1, "famf", 409.5 * 3.47 / 4.47, 409.5 * 3.47 * 13.46 / 4.47),
        (3, "famf", 409.5 * 3.59 / 4.59, 409.5 * (0.12 * 13.46 + 3.47 * 11.37) / 4.59),
        (3, "eamf", 220, 41024.2 / 52 + 8 * 220),
    ],
)
def test_baselines_that_lose_less_than_printed_earn_their_exact_expectation(case, policy, orders, revenue):
    """With no postponing, a cycle ships a Poisson number of orders: at 8 each, and 8 more past the capacity."""
    exact = 52 * (revenue - 8 * orders - 8 * poisson(orders).expect(lambda count: count - 220, lb=220, ub=1000))
    fields, losses = offers_paper.EXPERIMENTS[f"Table 2, case {case}"]
    result = offers.run(offers.Scenario.model_validate(fields | {"policies": [policy]}), seed=0)
    found = result["policies"][policy]
    assert found["profit"] == pytest.approx(exact, abs=3 * found["profit_standard_error"])
    assert 100 * (1 - exact / result["bound"]) < losses[offers_paper.POLICIES.index(policy)] - 3


def test_a_network_of_warehouses_and_weights_ranks_the_policies(tmp_path):
    result = simulate(edited(tmp_path, "offers-network.toml", "cycles = 26", "cycles = 10\nruns = 3"))
    profit = {name: outcome["profit"] for name, outcome in result["policies"].items()}
    assert min(profit["adaptive"], profit["eatf"]) > max(profit["eamf"], profit["fatf"], profit["famf"]) > 0
    assert profit["adaptive"] == pytest.approx(result["hindsight_bound"], rel=0.02)


def test_a_shop_that_cannot_profit_offers_nothing():
    fields = offers_paper.EXPERIMENTS["Table 2, case 1"][0] | {"reserve_share": 0, "cycles": 2}
    result = offers.run(offers.Scenario.model_validate(fields), seed=0)
    assert result["bound"] == result["policies"]["adaptive"]["profit"] == result["policies"]["famf"]["profit"] == 0
    assert result["policies"]["eatf"]["loss_percent"] is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 2, 3]", "[1, 2]", "customer_types.0: give 2 surcharges and attractions"),
        ("basket_value", "share = 0.5\nbasket_value", "shares add up to 0.5"),
        ("locations = 21", "locations = 21000000", "over 100 million checkouts"),
    ],
)
def test_a_faulty_scenario_names_the_fault(tmp_path, old, new, message):
    with pytest.raises(TarryError, match=message):
        simulate(edited(tmp_path, "offers.toml", old, new))
