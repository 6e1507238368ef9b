"""Accepted orders: the backlog that they make, and who ships them at the end of a cycle."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

from policies.offers.capacity import Backlog
from policies.offers.plan import Plan

# Weights are summed in floating point, which must not cost a carrier its last slot.
_ROUNDING = 1e-9


class OpenOrder(NamedTuple):
    """`cycles_left` starts at the chosen window. At 1, the order is due at the end of this cycle."""

    order_id: str
    cycles_left: int
    weight: float = 1.0
    place: str | None = None
    """From where it must leave. With none, any warehouse may ship it."""


class Shipment(NamedTuple):
    """An order that is expedited has no warehouse and no carrier."""

    order_id: str
    warehouse: str | None
    carrier: str | None
    cost: float


def is_worth_a_carrier(plan: Plan, weight: float) -> bool:
    """Whether the cheapest carrier costs no more than expediting."""
    return bool(plan.tiers) and weight * plan.tiers[0][1] <= plan.network.late_cost


def with_orders(plan: Plan, backlog: Backlog, orders: Iterable[OpenOrder]) -> Backlog:
    """The backlog after accepting `orders`.

    An empty backlog is `()`. An order too heavy to be worth a carrier takes no capacity.
    """
    weights = list(backlog)
    for _, cycles_left, weight, _ in orders:
        if is_worth_a_carrier(plan, weight):
            weights += [0.0] * (cycles_left - len(weights))
            weights[cycles_left - 1] += weight
    return tuple(weights)


def close_cycle(
    plan: Plan, orders: Iterable[OpenOrder], loaded: Mapping[tuple[str, str], float] | None = None
) -> tuple[list[Shipment], list[OpenOrder]]:
    """Shipments, and the orders that wait with one cycle less (Zhou et al. 2025, Algorithm 1, steps 13-24).

    Each order takes the cheapest carrier with room, unless expediting costs less. The most urgent go first, and among
    those the lightest, which save most per unit of capacity. Orders not yet due ship only up to the plan's level
    load. The paper ships a planned share of them instead, which pays a dear carrier in every busy cycle.

    An order with a place has only that place's carriers. The network's only warehouse, or the one named `default`,
    stands for the places that it does not list.

    `loaded` is the weight that has already been shipped in this cycle, by warehouse and carrier.
    """
    network = plan.network
    carriers = sorted(
        (
            (carrier.unit_cost, name, carrier.name or f"carrier-{number}", carrier.capacity)
            for name, warehouse in zip(network.warehouse_names, network.warehouses, strict=True)
            for number, carrier in enumerate(warehouse.carriers, 1)
        ),
        key=lambda carrier: carrier[0],
    )
    room = [inf if capacity is None else capacity + _ROUNDING for *_, capacity in carriers]
    room_to_ship_early = plan.level_load + _ROUNDING
    for name, weight in (loaded or {}).items():
        room_to_ship_early -= weight
        for index, candidate in enumerate(carriers):
            if candidate[1:3] == name:  # two carriers may share a name
                taken = min(weight, room[index])
                room[index], weight = room[index] - taken, weight - taken
    by_place: dict[str | None, list[int]] = {None: list(range(len(carriers)))}
    for index, (_, warehouse, _, _) in enumerate(carriers):
        by_place.setdefault(warehouse, []).append(index)
    others = by_place[None] if len(network.warehouses) == 1 else by_place.get("default", [])
    shipments, waiting = [], []
    for order_id, cycles_left, weight, place in sorted(orders, key=lambda order: (order.cycles_left, order.weight)):
        chosen = next((index for index in by_place.get(place, others) if room[index] >= weight), None)
        if chosen is not None and weight * carriers[chosen][0] > network.late_cost:
            chosen = None
        if cycles_left > 1 and (chosen is None or weight > room_to_ship_early):
            waiting.append(OpenOrder(order_id, cycles_left - 1, weight, place))
        elif chosen is None:
            shipments.append(Shipment(order_id, None, None, network.late_cost))
        else:
            unit_cost, warehouse, carrier, _ = carriers[chosen]
            room[chosen] -= weight
            room_to_ship_early -= weight
            shipments.append(Shipment(order_id, warehouse, carrier, weight * unit_cost))
    return shipments, waiting
