"""Releases that name their warehouse, service and packages."""

from collections.abc import Sequence

from agents.holding.releases import Releases
from agents.shop import parcels
from policies.slack.live import Package
from schemas.orders import Order
from streams.runtime.machine import Context


def publish_packages(
    context: Context,
    publisher: Releases,
    orders: Sequence[Order],
    packages: Sequence[Package],
    now: int,
    reason: str,
    policy: str,
    model: str | None,
) -> None:
    """One warehouse's packages, most urgent first, as one release."""
    priced = [parcels.Package(each.warehouse, each.order_ids, each.service, each.cost) for each in packages]
    release, first = publisher.publish(orders, now, reason, policy, model, priced), orders[0]
    if release is None:
        return
    if context.settings.slack.by == "region" and first.region:
        release.region = first.region
        if any(order.consumer != first.consumer for order in orders):
            release.consumer_id = None
        if any((order.consumer, order.address) != (first.consumer, first.address) for order in orders):
            release.address_id = None
