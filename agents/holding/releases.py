"""Releasing a parcel: the decision, its counts, and all else that must agree with it."""

from collections.abc import Sequence
from operator import attrgetter

from agents.holding.decisions import HOLDS, Release, ReleasedLine
from agents.shop.assignments import publish_assignment
from agents.shop.calendar import Calendars
from agents.shop.messages import Released
from agents.shop.parcels import Package, packages_by_place, parcel_id, send_to_carriers
from schemas import decisions
from schemas.orders import Order
from schemas.times import MINUTE, SECOND, iso
from streams.runtime.machine import Context


class Releases:
    def __init__(self, context: Context, calendars: Calendars) -> None:
        settings = context.settings
        self._context, self._calendars = context, calendars
        self._has_accept, self._has_carriers = settings.accept.enabled, settings.offers.enabled

    def publish(
        self,
        orders: Sequence[Order],
        now: int,
        reason: str,
        policy: str,
        model: str | None,
        packages: Sequence[Package] = (),
    ) -> Release | None:
        """Returns the decision, to which the caller may add fields. The parcel is named after its first order.

        `packages` come most urgent first. An order whose `picks` lie in several places needs one for each place, and
        gets plain ones if none are given.
        """
        if self._has_accept and len(orders) > 1:  # an order that accept has moved joins its new parcel last
            orders = sorted(orders, key=attrgetter("at"))
        context, first = self._context, orders[0]
        held = [(now - order.at) / SECOND if now > order.at else 0.0 for order in orders]
        by_place = packages_by_place(first) if first.picks else []
        packages, is_split = packages or by_place, bool(by_place)
        self._count(orders, now, held, packages)
        if context.on_release:
            context.on_release(orders, now, packages)
        release = None if context.totals_only else _release(orders, now, held, reason, policy, model)
        if release is not None:
            if packages:
                release.warehouse, release.service = None if is_split else packages[0].warehouse, packages[0].service
                release.packages = [_written(package, first if is_split else None) for package in packages]
            context.decisions.append((HOLDS, first.consumer or first.id, release))
        if self._has_accept:
            self._assign(orders, now, policy, model)
        if self._has_carriers:
            send_to_carriers(context, orders, now, packages)
        return release

    def _count(self, orders: Sequence[Order], now: int, held: list[float], packages: Sequence[Package]) -> None:
        counts = self._context.counts
        counts["parcels"] += 1
        counts["released_orders"] += len(orders)
        counts["parcel_minutes"] += max(held) / 60
        counts["order_minutes"] += sum(held) / 60
        if self._calendars.any_shuts:
            since = min(now, *(order.at for order in orders))
            open_time = self._calendars.of(orders[0].warehouse).open_time(since, now)
            counts["parcel_minutes_while_shut"] += (now - since - open_time) / MINUTE
        if packages:
            counts["packages"] += len(packages)
            counts["shipping_cost"] += sum(package.cost or 0 for package in packages)

    def _assign(self, orders: Sequence[Order], now: int, policy: str, model: str | None) -> None:
        """The assignment is written with the release and from the same picks, so the two cannot differ."""
        for order in orders:
            if order.picks is not None:
                self._context.replies.append(Released(now, order.id, order.picks))
                if self._context.settings.accept.assign:
                    self._context.counts["assigned"] += 1
                    publish_assignment(self._context, order, now, "released", policy, model)

    def follow(self, message: Order) -> None:
        """Pass on a message about an order that has been released, since it may still wait for a carrier."""
        if self._has_carriers:
            self._context.forward(message)


def _release(
    orders: Sequence[Order], now: int, held: list[float], reason: str, policy: str, model: str | None
) -> Release:
    first, ids, lines = orders[0], [], []
    for order in orders:
        ids.append(order.id)
        for line in order.lines:
            lines.append(ReleasedLine(order.id, line.sku, line.quantity, line.unit_price))
    return Release(
        f"release:{first.id}:{now}",
        first.consumer,
        ids,
        parcel_id(first.id),
        lines,
        iso(now),
        held,
        reason,
        policy,
        model,
        first.address,
        first.warehouse,
        first.method,
    )


def _written(package: Package, split_order: Order | None) -> decisions.Package:
    written: decisions.Package = {
        "warehouse": package.warehouse,
        "service": package.service,
        "order_ids": list(package.order_ids),
        "cost": package.cost,
    }
    if split_order is not None:
        written["lines"] = _lines_from(package.warehouse, split_order)
    return written


def _lines_from(place: str, order: Order) -> list[decisions.ReleasedLine]:
    """One place's part of a split order. Units that have no pick, as of an unknown SKU, go with the first place."""
    picks = order.picks or []
    to_pick: dict[str, dict[str, float]] = {}
    for pick in picks:
        to_pick.setdefault(pick.sku, {})[pick.place] = pick.units
    lines: list[decisions.ReleasedLine] = []
    for line in order.lines:
        left, here, by_place = line.quantity, 0.0, to_pick.get(line.sku, {})
        for name, units in by_place.items():
            by_place[name] -= (some := min(units, left))
            left, here = left - some, here + (some if name == place else 0)
        if here := round(here + (left if place == picks[0].place else 0), 9):
            quantity = here if here % 1 else int(here)
            lines.append({"order_id": order.id, "sku": line.sku, "quantity": quantity, "unit_price": line.unit_price})
    return lines
