"""Writing assignments. The holding stage writes an order's with its release, and the accept stage writes the others."""

from schemas.acceptances import ASSIGNMENTS, Assignment
from schemas.orders import Order
from schemas.times import iso
from streams.runtime.machine import Context


def publish_assignment(
    context: Context, order: Order, now: int, reason: str, policy: str, model: str | None, *, ships: bool = True
) -> None:
    """From the order's `picks` and `unfilled` lines."""
    context.counts["assignments"] = count = context.counts["assignments"] + 1
    assignment: Assignment = {
        "decision_id": f"assignment:{order.id}:{now}:{reason if reason == 'released' else count}",
        "action": "assign" if ships else "cancel",
        "order_id": order.id,
        "consumer_id": order.consumer,
        "time": iso(now),
        "reason": "cannot_fill" if order.unfilled else reason,
        "policy": policy,
        "model": model,
        "picks": [
            {"sku": pick.sku, "location": pick.place, "quantity": pick.units, "shipping_cost": pick.cost}
            for pick in order.picks or ()
        ],
        "cancelled": [{"sku": sku, "quantity": units} for sku, units in (order.unfilled or {}).items()],
    }
    context.publish(ASSIGNMENTS, order.id, assignment)
