"""A year of checkouts under each offer policy, against the fluid bound (Zhou et al. 2025, sections 6 and 7.1)."""

from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from scipy.stats import poisson

from policies.offers.bound import fluid_bound
from policies.offers.checkout import choose_options
from policies.offers.choice import Options, choice_probabilities
from policies.offers.fulfilment import OpenOrder, close_cycle, with_orders
from policies.offers.plan import Plan, make_plan, ranked_fixed_lists
from schemas.offers import ChoiceModel, Network, OfferPolicy

FIXED_LISTS_TRIED = 4


class Scenario(Network):
    kind: Literal["offers"] = "offers"
    cycles: int = Field(ge=1, le=2000)
    locations: PositiveInt = 1
    arrivals_per_location: PositiveFloat
    runs: int = Field(default=10, ge=2, le=10_000)
    policies: tuple[OfferPolicy, ...] = Field(default=get_args(OfferPolicy), min_length=1)

    @property
    def arrivals_by_type(self) -> list[float]:
        total = sum(customer.share for customer in self.customer_types)
        return [self.locations * self.arrivals_per_location * c.share / total for c in self.customer_types]

    @model_validator(mode="after")
    def _finishes(self) -> Self:
        if sum(self.arrivals_by_type) * self.cycles * self.runs > 1e8:
            raise ValueError("cycles x locations x arrivals_per_location x runs is over 100 million checkouts")
        return self


def run(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Mean profit over `runs` horizons. Every policy meets the same customers."""
    model = ChoiceModel(arrivals_per_cycle=sum(scenario.arrivals_by_type))
    bound = fluid_bound(scenario, [scenario.arrivals_by_type] * scenario.cycles)
    counts = _arrivals(scenario, np.random.default_rng(seed))

    def report(plan: Plan) -> dict[str, Any]:
        profits = [profit(plan, arrivals, [seed, number]) for number, arrivals in enumerate(counts)]
        return {
            "profit": fmean(profits),
            "profit_standard_error": stdev(profits) / len(profits) ** 0.5,
            "loss_percent": 100 * (1 - fmean(profits) / bound) if bound > 1e-9 else None,
        }

    policies: dict[str, dict[str, Any]] = {}
    for policy in scenario.policies:
        if policy not in ("fatf", "famf"):
            policies[policy] = report(make_plan(scenario, model, policy))
            continue
        tried: list[dict[str, Any]] = []
        for ceiling, shown in ranked_fixed_lists(scenario, model)[:FIXED_LISTS_TRIED]:
            if all(ceiling * scenario.cycles > result["profit"] for result in tried):
                options = [option + 1 for option in shown]
                tried.append(report(make_plan(scenario, model, policy, shown)) | {"options": options})
        policies[policy] = max(tried, key=lambda result: result["profit"])
    hindsight = fmean(fluid_bound(scenario, arrivals) for arrivals in counts)
    return {"bound": bound, "hindsight_bound": hindsight, "policies": policies}


def _arrivals(scenario: Scenario, random: np.random.Generator) -> list[list[list[int]]]:
    """Poisson counts by run, cycle and type. Between them the runs span each count's quantiles, to steady the mean."""
    shape = (scenario.runs, scenario.cycles, len(scenario.customer_types))
    quantiles = (random.random(shape).argsort(axis=0) + random.random(shape)) / scenario.runs
    counts: list[list[list[int]]] = poisson.ppf(quantiles, scenario.arrivals_by_type).astype(int).tolist()
    return counts


def profit(plan: Plan, arrivals: Sequence[Sequence[int]], seed: Sequence[int]) -> float:
    """Play one horizon in which `arrivals[cycle][type]` customers check out. Its last cycle ships everything."""
    network, random = plan.network, np.random.default_rng(seed)

    @cache
    def odds(customer_type: int, shown: Options) -> list[tuple[int, float]]:
        cumulative = np.cumsum(choice_probabilities(plan.customers[customer_type], shown)).tolist()
        return list(zip(shown, cumulative, strict=True))

    total = 0.0
    orders: list[OpenOrder] = []
    for cycle, counts in enumerate(arrivals):
        horizon, backlog = len(arrivals) - cycle, with_orders(plan, (), orders)
        types = random.permutation(np.repeat(np.arange(len(counts)), counts)).tolist()
        times, list_draws, choice_draws = random.random((3, len(types))).tolist()
        for kind, elapsed, list_draw, choice_draw in zip(types, sorted(times), list_draws, choice_draws, strict=True):
            shown = choose_options(plan, backlog, kind, elapsed, list_draw, horizon=horizon)
            for option, cumulative in odds(kind, shown):
                if choice_draw < cumulative:
                    customer = plan.customers[kind]
                    total += customer.surcharges[option] + network.reserve_share * customer.basket_value
                    orders.append(OpenOrder("", min(network.windows[option], horizon), customer.weight))
                    backlog = with_orders(plan, backlog, orders[-1:])
                    break
        shipments, orders = close_cycle(plan, orders)
        total -= sum(shipment.cost for shipment in shipments)
    return total
