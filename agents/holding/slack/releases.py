"""Releases that name their warehouse, service and packages."""

from collections.abc import Sequence

from agents.holding.decisions import publish_release
from policies.slack.live import Package
from schemas.orders import Order
from streams.runtime.machine import Context


def publish_packages(
    context: Context,
    orders: Sequence[Order],
    packages: Sequence[Package],
    now: int,
    reason: str,
    policy: str,
    model: str | None,
) -> None:
    """One warehouse's packages, most urgent first, as one release."""
    context.counts["packages"] += len(packages)
    context.counts["shipping_cost"] += sum(package.cost for package in packages)
    release, first = publish_release(context, orders, now, reason, policy, model), orders[0]
    if release is None:
        return
    release.warehouse, release.service = packages[0].warehouse, packages[0].service
    release.packages = [
        {"warehouse": each.warehouse, "service": each.service, "order_ids": list(each.order_ids), "cost": each.cost}
        for each in packages
    ]
    if context.settings.slack.by == "region" and first.region:
        release.region = first.region
        if any(order.consumer != first.consumer for order in orders):
            release.consumer_id = None
        if any((order.consumer, order.address) != (first.consumer, first.address) for order in orders):
            release.address_id = None
