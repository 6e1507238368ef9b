"""Table 3.2's failures, checked with consumers who choose one by one, and none of the calculator's algebra."""

import numpy as np
import pytest

from policies.pricing.uniform_duopoly import best_response
from tarry.simulate.pricing_table import CASES, table_rows

QUANTILES = (np.arange(2000) + 0.5) / 2000


def bought(market, prices, expected):
    sold = np.zeros(2)
    groups = (market.snob_value, 1, -market.snob_effects[0]), (1, market.followers_per_snob, market.follower_effect)
    for top, size, effect in groups:
        utilities = np.outer(top * QUANTILES, market.qualities) + effect * expected - prices
        choices = np.column_stack([np.zeros(len(QUANTILES)), utilities]).argmax(axis=1)
        sold += size * np.bincount(choices, minlength=3)[1:] / len(QUANTILES)
    return sold


def gain_over_print(case, firm, cut):
    """At `cut` below a firm's best price, when consumers first expect its rival to sell to everyone, and then learn."""
    prices, sold = case.prices.copy(), np.zeros(2)
    prices[firm] = best_response(case.market, firm, prices[1 - firm])[0] - cut
    sold[1 - firm] = 1 + case.market.followers_per_snob
    for _ in range(200):
        sold += 0.3 * (bought(case.market, prices, sold) - sold)
    assert bought(case.market, prices, sold) == pytest.approx(sold, abs=0.005)
    return prices[firm] * sold[firm] / (case.prices[firm] * case.sales[firm]) - 1


def test_the_printed_sales_of_eight_cases_do_not_follow_from_the_utilities():
    wrong = [c.number for c in CASES if np.abs(bought(c.market, c.prices, c.sales) - c.sales).max() > 0.1]
    assert wrong == [case.number for case in CASES if not case.sales_follow()] == [8, 11, 15, 18, 24, 27, 30, 31]


@pytest.mark.parametrize(("demand_case", "firm", "cut", "least_gain"), [(5, 0, 0.05, 0.8), (2, 1, 0.005, 0.3)])
def test_where_one_group_alone_buys_the_second_product_a_firm_does_far_better(demand_case, firm, cut, least_gain):
    gains = [gain_over_print(case, firm, cut) for case in CASES if case.demand_case == demand_case]
    assert len(gains) == 8
    assert min(gains) > least_gain


def test_every_case_gets_one_verdict():
    verdicts = [what.removeprefix("Table 3.2, cases ").split(":")[0] for what, _, _ in table_rows()[1:6]]
    assert verdicts == [
        "1, 2, 5, 6, 9, 13, 17, 18, 21, 22, 29",
        "11, 15, 27, 31",
        "12, 16, 28, 32",
        "4, 8, 10, 14, 20, 24, 26, 30",
        "3, 7, 19, 23, 25",
    ]
