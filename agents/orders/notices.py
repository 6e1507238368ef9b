"""Writing notices, and counting them."""

from schemas.notices import NOTICES, Notice, Reason
from schemas.orders import Order
from schemas.statuses import State
from schemas.times import iso
from streams.runtime.machine import Context

BEFORE_RESET = "notices_before_reset"
"""A count that `tarry reset` sets, so that no id of a notice comes again."""

MESSAGES: dict[Reason, str] = {
    "withdrawn_from_hold": "The order stopped being ready, and was taken out of its parcel.",
    "cancelled_after_release": "The order was released, and should no longer ship. Stop the parcel if you can.",
    "cancelled_long_after_release": "The order was cancelled or refunded days after its release.",
    "changed_after_release": "The order was edited after its release, so its parcel may be wrong.",
    "reinstated_after_release": "The order is ready again. It has been released before, and is not released again.",
    "order_never_came": "A change came for an order that Tarry has not seen. If it should ship, send the whole order.",
    "waiting_expired": "The order has waited for too long, and is forgotten. If it should ship, send the whole order.",
    "not_placed": "Tarry cannot tell if the order should ship. If so, send the whole order with the present time.",
    "out_of_stock_in_hold": "No store has these lines any longer, so they are cancelled and will not be released.",
    "out_of_stock_after_release": "The store has run out, and no pick is reported. Check that the order was picked.",
}
_FROM_ACCEPT = ("out_of_stock_in_hold", "out_of_stock_after_release")
"""That stage has counts of its own, so these have their reason in their id."""


def publish_notice(context: Context, order: Order, state: State | None, now: int, reason: Reason) -> None:
    counts = context.counts
    counts[f"notices:{reason}"] += 1
    if context.totals_only:
        return
    number = counts.get(BEFORE_RESET, 0) + sum(counts.get(f"notices:{each}", 0) for each in MESSAGES)
    notice: Notice = {
        "decision_id": f"notice:{order.id}:{now}:{number}" + (f":{reason}" if reason in _FROM_ACCEPT else ""),
        "action": "notice",
        "order_id": order.id,
        "consumer_id": order.consumer,
        "time": iso(now),
        "reason": reason,
        "message": MESSAGES[reason],
        "state": state,
        "status": order.word,
        "lines": [
            {"order_id": order.id, "sku": line.sku, "quantity": line.quantity, "unit_price": line.unit_price}
            for line in order.lines
        ],
        "address_id": order.address,
        "warehouse": order.warehouse,
        "shipping_method": order.method,
    }
    context.publish(NOTICES, order.id, notice)
