from itertools import pairwise
from math import exp

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exprel

from benchmarks.joint.optimum import Instance, gap_percent, long_run_cost
from policies.joint.stopping import Forecast, best_release
from policies.joint.traffic import extra_traffic
from schemas.times import HOUR, NEVER

WEI = (5.96, 6.68, 7.54, 8.54, 9.68)
HOURS = 12
TRAFFIC = [0.5, 1.5, 1.0] * 56
EXTRA = extra_traffic(TRAFFIC).tolist()


@pytest.mark.parametrize(("chance", "cost"), [(0.05, 0.298), (0.15, 0.870), (0.2, 1.0675), (0.5, 1.61333)])
def test_the_exact_programme_gives_the_known_costs_of_weis_one_warehouse(chance, cost):
    assert long_run_cost(Instance((chance,), WEI, 0)) == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("is_open", [(True,), (True, True, True, False)])
@pytest.mark.parametrize("tick_cost", [0, 0.1])
@pytest.mark.parametrize("chances", [(0.15,), (0.3, 0.1, 0.05), (0.5, 0.3, 0.2)])
def test_the_rule_is_within_a_percent_of_the_exact_optimum(chances, tick_cost, is_open):
    prices = tuple(price for price in WEI for _ in range(2))
    assert -1e-3 < gap_percent(Instance(chances, prices, tick_cost, is_open)) < 1


@settings(max_examples=300)
@given(
    st.lists(st.floats(0, 0.5), min_size=HOURS, max_size=HOURS),
    st.lists(st.booleans(), min_size=HOURS, max_size=HOURS),
    st.integers(0, HOURS),
    st.integers(0, HOURS - 1),
    st.floats(0, 1),
)
def test_the_recursion_finds_the_cheapest_open_moment(rates, opens, step, now, hour_cost):
    spans = [(hour * HOUR, (hour + 1) * HOUR) for hour in range(now, HOURS) if opens[hour] or hour == HOURS - 1]
    services = [(step * HOUR, 5.0, 5.0), (NEVER, 6.0, 6.0)]
    forecast = Forecast(0, range(0, HOURS * HOUR, HOUR), [rate / HOUR for rate in rates], 0.0, 4, EXTRA)
    release, chance = best_release(forecast, now * HOUR, 0, services, spans, hour_cost / HOUR)

    outcomes, spent, no_order = {}, 0.0, 1.0
    for hour, following in pairwise(range(now, HOURS + 2)):
        if any(hour * HOUR in span for span in spans):
            outcomes[hour * HOUR] = spent + no_order * (5 if hour <= step else 6), 1 - no_order
        if hour < HOURS:
            stays = exp(-(due := rates[hour] * (TRAFFIC[hour] if hour >= 4 else 1)))
            spent += no_order * (1 - stays) * (following > step)  # the joined parcel needs the dearer service
            spent += no_order * hour_cost * exprel(-due) * ((hour * HOUR, following * HOUR) in spans)
            no_order *= stays
    assert outcomes[release] == pytest.approx((min(outcomes.values())[0], chance), abs=1e-6)
