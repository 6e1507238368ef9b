"""The list of delivery options for one checkout."""

from math import inf

from policies.offers.adaptive import expected_price
from policies.offers.capacity import Backlog, marginal_cost
from policies.offers.choice import Options, share_to_come
from policies.offers.clearing import Clearing
from policies.offers.plan import Plan


def choose_options(
    plan: Plan,
    backlog: Backlog,
    customer_type: int,
    elapsed: float,
    draw: float,
    *,
    basket_value: float | None = None,
    weight: float | None = None,
    horizon: int | None = None,
) -> Options:
    """The options to show, dearest first; none if no order would pay (Zhou et al. 2025, Algorithm 1, steps 5-10).

    `elapsed` is the share of the cycle's time gone and `draw` is uniform on [0, 1). The cart's `basket_value` and
    positive billable `weight` default to its type's. If shipping stops after `horizon` cycles, this one included,
    no window reaches beyond that.
    """
    if plan.fixed_list is not None:
        return plan.fixed_list
    network, customer = plan.network, plan.customers[customer_type]
    usual_reserve = network.reserve_share * customer.basket_value
    reserve = usual_reserve if basket_value is None else network.reserve_share * basket_value
    weight = weight or customer.weight

    if plan.policy == "adaptive":
        taken = sum(backlog) - (0.0 if horizon == 1 else plan.cushion)
        to_come = share_to_come(plan.model.arrival_profile, elapsed)
        # When capacity is sure to run out, the price is the best bid itself, and rounding must not refuse that.
        price = expected_price(plan.bands, taken, to_come, plan.usual_weight) - 1e-9
        clearing, bid_reserve, bid_weight = Clearing(price, 1.0, taken), reserve, weight
    else:
        # The plan's odds assume the type's usual basket. If each cart made its own bid, nothing would correct them.
        clearing, bid_reserve, bid_weight = plan.clearing, usual_reserve, customer.weight
    expediting = inf if plan.policy == "eamf" else network.late_cost
    shown = []
    for step in plan.steps[customer_type]:
        gain = step.surcharge + bid_reserve
        if gain <= expediting and not clearing.admits(gain / bid_weight, draw):
            break
        if plan.policy != "eamf":
            window = min(network.windows[step.option], horizon or network.windows[step.option])
            cost = marginal_cost(plan.tiers, backlog, window, weight, network.late_cost)
            if customer.surcharges[step.option] + reserve < cost:
                continue
        shown.append(step.option)
    return tuple(shown)


def paying_options(
    plan: Plan, backlog: Backlog, customer_type: int, basket_value: float | None, weight: float | None
) -> Options:
    """Every option that earns what it adds to the cost of the backlog (Definition 2). It needs no forecast."""
    network, customer = plan.network, plan.customers[customer_type]
    reserve = network.reserve_share * (customer.basket_value if basket_value is None else basket_value)
    return tuple(
        option
        for option, window in enumerate(network.windows)
        if customer.surcharges[option] + reserve
        >= marginal_cost(plan.tiers, backlog, window, weight or customer.weight, network.late_cost)
    )
