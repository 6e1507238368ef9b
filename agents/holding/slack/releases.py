"""Releases that name their place, service and packages. Every release of the slack stage is made here."""

from collections.abc import Mapping, Sequence

from agents.holding.admission import OrderAdmission
from agents.holding.decisions import Release
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.sourcing import Sourcing
from agents.shop.messages import places_of
from agents.shop.rates import Rates
from schemas.orders import Order
from streams.runtime.machine import Context


class PricedReleases:
    def __init__(self, context: Context, admission: OrderAdmission, rates: Rates, sourcing: Sourcing) -> None:
        self._counts, self._by_region = context.counts, context.settings.slack.by == "region"
        self._admission, self._rates, self._sourcing = admission, rates, sourcing

    def source_and_release(
        self, orders: Sequence[Order], place: str | None, now: int, reason: str | None, policy: str, model: str | None
    ) -> None:
        """For orders whose place is yet to be chosen or checked. With no reason, it is that they could not be held."""
        for parcel in self._sourcing.parcels(orders, place, now):
            self.release(parcel, now, reason or reason_to_leave_alone(parcel[0]) or "no_rates", policy, model, {})

    def release(
        self,
        parcel: Sequence[Order],
        now: int,
        reason: str,
        policy: str,
        model: str | None,
        choices: Mapping[str, Sequence[str]],
    ) -> None:
        """The parcel's `warehouse` or `picks` are set. `choices` has the places that could ship each order, by id."""
        if self._admission.defers(parcel, now, reason, policy, model):
            return
        self._sourcing.take(parcel, now)
        packages = self._rates.packages(parcel, now)
        if all(package.cost is None for package in packages):
            self._admission.releases.publish(parcel, now, reason, policy, None, packages)
            self._counts["orders_without_rates"] += len(parcel)
            return
        release = self._admission.releases.publish(parcel, now, reason, policy, model, packages)
        if release is not None and self._by_region and parcel[0].region:
            _name_round(release, parcel)
        for order in parcel:
            promise = self._rates.promise(order)
            self._counts["shipping_cost_at_once"] += self._cost_at_once(order, promise, choices.get(order.id))
            self._counts["late_orders"] += self._rates.slack(promise, now) < 1

    def _cost_at_once(self, order: Order, promise: int, choices: Sequence[str] | None) -> float:
        """What it would have cost alone, had it left as soon as it could."""
        if order.warehouse is None:
            return sum(self._rates.first_chance(name, promise, order.at)[1] for name in places_of(order.picks))
        return min(self._rates.first_chance(name, promise, order.at) for name in choices or [order.warehouse])[1]


def _name_round(release: Release, orders: Sequence[Order]) -> None:
    """A courier round has a region, and a consumer or an address only if all its orders share it."""
    first = orders[0]
    release.region = first.region
    if any(order.consumer != first.consumer for order in orders):
        release.consumer_id = None
    if any((order.consumer, order.address) != (first.consumer, first.address) for order in orders):
        release.address_id = None
