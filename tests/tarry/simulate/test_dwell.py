import numpy as np
import pytest

from policies.dwell.personal import fit_personal
from policies.dwell.threshold import HoldingCosts, closed_form_periods
from tarry.simulate.dwell import excess, outcomes, simulated_dataset
from tarry.simulate.shop import PERIODS, SEARCH_COST


def test_personalised_holds_save_about_what_table_5_prints():
    past, scored = simulated_dataset(60_000), simulated_dataset(60_000, seed=1)
    found = outcomes(fit_personal(past), past, scored)
    assert excess(found, "immediate", "cost") == pytest.approx([1.227, 0.843, 0.675, 0.575], abs=0.25)
    assert np.all(excess(found, "fixed", "cost") > 0)
    # The simulated delay is geometric, so the best fixed hold is that of an order with the average chance.
    holds = [closed_form_periods(0.0172, SEARCH_COST, PERIODS, HoldingCosts(1, cost)) for cost in (0.000262, 0.002788)]
    assert found["fixed", "minutes"].mean(axis=1)[[0, -1]] == pytest.approx(holds, abs=2)
