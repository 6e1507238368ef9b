"""Time one offer, and find the best that any policy can do where `adaptive` loses most.

python -m benchmarks.offers
"""

from itertools import combinations
from time import perf_counter, process_time
from typing import get_args

import numpy as np

from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from policies.arrays import FloatArray
from policies.offers.bound import fluid_bound
from policies.offers.capacity import cycle_cost, pooled_tiers
from policies.offers.checkout import choose_options
from policies.offers.choice import choice_probabilities
from policies.offers.fulfilment import OpenOrder, close_cycle
from policies.offers.plan import make_plan
from schemas.checkouts import Checkout
from schemas.offers import ChoiceModel, Network, OfferPolicy
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.machine import Proposal
from tarry.simulate.offers import Scenario
from tarry.simulate.offers_paper import EXPERIMENTS

OFFERS = 20_000
ORDERS = 100_000


def large_network(random: np.random.Generator) -> Network:
    """10 warehouses of 3 carriers, 20 customer types and 7 options."""
    customers = [
        {
            "share": 1 / 20,
            "basket_value": random.uniform(40, 250),
            "weight": random.uniform(0.5, 2),
            "surcharges": np.sort(random.uniform(0, 12, 7))[::-1].tolist(),
            "attractions": random.uniform(0.2, 6, 7).tolist(),
        }
        for _ in range(20)
    ]
    warehouses = [
        {"carriers": [{"capacity": 2000, "unit_cost": cost + random.random()} for cost in (6, 9, 14)]}
        for _ in range(10)
    ]
    fields = {"windows": range(1, 8), "reserve_share": 0.05, "late_cost": 30}
    return Network.model_validate(fields | {"customer_types": customers, "warehouses": warehouses})


def time_decisions() -> None:
    random = np.random.default_rng(0)
    network, model = large_network(random), ChoiceModel(arrivals_per_cycle=ORDERS, arrival_profile=(1.0,) * 24)
    backlogs, draws = random.uniform(0, 20_000, (OFFERS, 7)).tolist(), random.random((OFFERS, 2)).tolist()
    for policy in get_args(OfferPolicy):
        plan, seconds = make_plan(network, model, policy), []
        for number, (backlog, (elapsed, draw)) in enumerate(zip(backlogs, draws, strict=True)):
            start = perf_counter()
            choose_options(plan, backlog, number % 20, elapsed, draw)
            seconds.append(perf_counter() - start)
        median, slow = np.percentile(seconds, [50, 99]) * 1000
        print(f"{policy:>8}: an offer takes {median:.3f} ms, or {slow:.3f} ms at the 99th percentile (target: 1 ms)")
    orders = [OpenOrder(str(number), number % 7 + 1, random.uniform(0.5, 2)) for number in range(ORDERS)]
    start = process_time()
    close_cycle(plan, orders)
    print(f"Closing a cycle of {ORDERS:,} orders takes {process_time() - start:.2f} s of CPU")


def time_stage() -> None:
    """The whole state machine, with its booking of an order for each checkout."""
    random = np.random.default_rng(0)
    offers = {"enabled": True, "network": large_network(random)}
    pipeline = Pipeline(Settings.model_validate({"offers": offers, "dwell": {"enabled": False}}))
    pipeline.use(to_model("offers", 1, Proposal({"arrivals_per_cycle": ORDERS}, 0, ""), 0))
    seconds = []
    for number, value in enumerate(random.uniform(40, 250, OFFERS).tolist()):
        at, name = 1000 * DAY + 1 + number * DAY // OFFERS, str(number)
        start = perf_counter()
        ((_, _, offer),) = pipeline.step([Checkout(at, name, basket_value=value)], at)
        seconds.append(perf_counter() - start)
        for option in offer["options"][-1:]:
            pipeline.step([Order(at, name, None, at, at, checkout=name, window=option["window"])], at)
    median, slow = np.percentile(seconds, [50, 99]) * 1000
    print(f"   stage: an offer takes {median:.3f} ms, or {slow:.3f} ms at the 99th percentile (target: 1 ms)")


def optimal_profit_per_cycle(scenario: Scenario, most: tuple[int, int, int] = (235, 50, 5), cycles: int = 4) -> float:
    """The long-run optimum for one customer type and windows 1, 2, 3, by the dynamic programme of section 4.1.

    The state counts orders by cycles left, up to `most`. The Hamilton-Jacobi-Bellman equation is integrated by
    midpoint steps, two for each expected checkout.
    """
    customer, tiers, steps = scenario.customer_types[0], pooled_tiers(scenario), round(2 * scenario.arrivals_by_type[0])
    rate = scenario.arrivals_by_type[0] / steps
    revenues = np.array(customer.surcharges) + scenario.reserve_share * customer.basket_value
    lists = [shown for size in (1, 2, 3) for shown in combinations(range(3), size)]
    odds = np.zeros((len(lists) + 1, 3))
    for row, shown in enumerate(lists):
        odds[row, list(shown)] = choice_probabilities(customer, shown)

    def gain(value: FloatArray) -> FloatArray:
        margins = [revenues[axis] + np.diff(value, axis=axis, append=-1e9) for axis in range(3)]
        return np.asarray((odds @ np.reshape(margins, (3, -1))).max(axis=0).reshape(value.shape))

    due, soon, later = np.indices(most)
    costs = np.array([cycle_cost(tiers, load, scenario.late_cost) for load in range(sum(most))])
    value, before = np.zeros(most), 0.0
    for _ in range(cycles):
        before, closing = value[0, 0, 0], np.full(most, -np.inf)
        for early in range(most[1] + most[2]):
            first, second = np.minimum(soon, early), np.clip(early - soon, 0, later)
            closing = np.maximum(closing, value[soon - first, later - second, 0] - costs[due + first + second])
        value = closing
        for _ in range(steps):
            value = value + rate * gain(value + rate / 2 * gain(value))
    return float(value[0, 0, 0] - before)


def main() -> None:
    time_decisions()
    time_stage()
    scenario = Scenario.model_validate(EXPERIMENTS["Table 2, case 4"][0])
    loss = 1 - optimal_profit_per_cycle(scenario) / fluid_bound(scenario, [scenario.arrivals_by_type])
    print(f"Table 2, case 4: the optimal policy loses {loss:.2%} of the fluid bound")


if __name__ == "__main__":
    main()
