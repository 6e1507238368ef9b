"""The offline half of each policy: what it expects of a cycle."""

from dataclasses import dataclass
from itertools import combinations
from math import inf, sqrt

from policies.offers.adaptive import Band, price_bands
from policies.offers.capacity import Tiers, cycle_cost, pooled_tiers
from policies.offers.choice import Options, Step, choice_probabilities, efficient_steps, learned_types
from policies.offers.clearing import Clearing, Demand, clear, demand_curve
from schemas.base import TarryError
from schemas.offers import MAX_OPTIONS_TO_RANK, ChoiceModel, CustomerType, Network, OfferPolicy

CUSHION_DEVIATIONS = 3.0


@dataclass(frozen=True, slots=True)
class Plan:
    """Derived from a network and a model by `make_plan`, so it is rebuilt rather than stored.

    `level_load` is the weight per cycle up to which orders ship before they are due. `cushion` is the weight of orders
    not yet due that `adaptive` carries into the next cycle, in case that one is slow. `usual_weight` is that of the
    order to which a random unit of weight belongs.
    """

    policy: OfferPolicy
    network: Network
    model: ChoiceModel
    customers: tuple[CustomerType, ...]
    steps: tuple[tuple[Step, ...], ...]
    tiers: Tiers
    bands: tuple[Band, ...]
    clearing: Clearing
    fixed_list: Options | None
    level_load: float
    usual_weight: float
    cushion: float


def make_plan(
    network: Network, model: ChoiceModel, policy: OfferPolicy = "adaptive", fixed_list: Options | None = None
) -> Plan:
    """Solve the steady fluid problem (Zhou et al. 2025, Algorithm 1, steps 1-2, and section 6.1).

    Only `fatf` and `famf` use `fixed_list`; without one they take the list with the best fluid profit.
    Raises `TarryError` if the model or the list does not suit the network.
    """
    customers, tiers = learned_types(network, model), pooled_tiers(network)
    steps = tuple(efficient_steps(customer) for customer in customers)
    if policy not in ("fatf", "famf"):
        fixed_list = None
    elif fixed_list is None:
        fixed_list = ranked_fixed_lists(network, model)[0][1]
    elif not set(fixed_list) <= set(range(len(network.windows))):
        raise TarryError(f"The fixed list {list(fixed_list)} must hold options from 0 to {len(network.windows) - 1}.")

    # An order worth more than expediting is taken anyway, so capacity saves it no more than `late_cost`.
    ceiling = inf if policy == "eamf" else network.late_cost
    bids = [
        [
            (
                min(step.surcharge + network.reserve_share * customer.basket_value, ceiling) / customer.weight,
                model.arrivals_per_cycle * customer.share * step.orders_per_checkout * customer.weight,
            )
            for step in own_steps
        ]
        for customer, own_steps in zip(customers, steps, strict=True)
    ]
    if fixed_list is None:
        demand = demand_curve(bid for own_bids in bids for bid in own_bids)
    else:
        demand = _fixed_demand(network, model, customers, fixed_list)
    # `eamf` seeks revenue within the contracted capacity, whatever that costs.
    contracted = max((limit for limit, _ in tiers if limit < inf), default=inf)
    clearing = clear(demand, [(contracted, 0.0)] if policy == "eamf" else tiers)

    waiting = variance = 0.0
    for customer, own_steps, own_bids in zip(customers, steps, bids, strict=True):
        for draw, odds in ((0.0, clearing.share), (1.0, 1 - clearing.share)):
            shown = tuple(
                s.option for s, (bid, _) in zip(own_steps, own_bids, strict=True) if clearing.admits(bid, draw)
            )
            for option, chance in zip(shown, choice_probabilities(customer, shown), strict=True):
                weight = model.arrivals_per_cycle * customer.share * odds * chance * customer.weight
                waiting += weight * (network.windows[option] > 1)
                variance += weight * customer.weight
    myopic = policy in ("eamf", "famf") or not tiers
    return Plan(
        policy=policy,
        network=network,
        model=model,
        customers=customers,
        steps=steps,
        tiers=tiers,
        bands=price_bands(demand, tiers, network.late_cost / min(customer.weight for customer in customers)),
        clearing=clearing,
        fixed_list=fixed_list,
        level_load=inf if myopic else max(clearing.load, tiers[0][0]),
        usual_weight=sum(c.share * c.weight**2 for c in customers) / sum(c.share * c.weight for c in customers),
        cushion=min(waiting / 2, CUSHION_DEVIATIONS * sqrt(variance)),
    )


def ranked_fixed_lists(network: Network, model: ChoiceModel) -> list[tuple[float, Options]]:
    """Every list with its fluid profit per cycle when shown to all customers, best first."""
    options = range(len(network.windows))
    if len(options) > MAX_OPTIONS_TO_RANK:
        raise TarryError(f"The best fixed list can be found among {MAX_OPTIONS_TO_RANK} windows at most.")
    customers, tiers = learned_types(network, model), pooled_tiers(network)
    ranked = []
    for shown in (shown for size in range(len(options) + 1) for shown in combinations(options, size)):
        profit = model.arrivals_per_cycle * sum(
            customer.share * chance * (customer.surcharges[option] + network.reserve_share * customer.basket_value)
            for customer in customers
            for option, chance in zip(shown, choice_probabilities(customer, shown), strict=True)
        )
        load = 0.0
        for ceiling, weight in _fixed_demand(network, model, customers, shown):
            profit -= cycle_cost(tiers, load + weight, ceiling) - cycle_cost(tiers, load, ceiling)
            load += weight
        ranked.append((profit, shown))
    return sorted(ranked, key=lambda entry: -entry[0])


def _fixed_demand(network: Network, model: ChoiceModel, customers: tuple[CustomerType, ...], shown: Options) -> Demand:
    return demand_curve(
        (
            network.late_cost / customer.weight,
            model.arrivals_per_cycle * customer.share * sum(choice_probabilities(customer, shown)) * customer.weight,
        )
        for customer in customers
    )
