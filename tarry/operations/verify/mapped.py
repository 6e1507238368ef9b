"""Sources that are mapped, enveloped or framed are read by the workers' own decoder.

So for them, a mistake in the mapping is not found here; `tarry check` shows how records map. Every step after decoding
is still checked.
"""

from collections.abc import Callable
from typing import Any

from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.statuses import State, state_of
from streams.codecs import decoder
from streams.kafka.reader import to_record
from tarry.operations.verify.orders import OrderRecord
from tarry.operations.verify.snapshot import Message
from tarry.operations.verify.stores import StockRecord, StoreReport
from tarry.operations.verify.values import contents

_STATES: dict[str, State] = {
    **dict.fromkeys(("placed", "ready", "old"), "ready"),
    "waiting": "waiting",
    "cancelled": "withdrawn",
    "done": "done",
}


def order_reader(settings: Settings) -> Callable[[Message], OrderRecord | None]:
    decode = decoder(ORDERS, settings)

    def read(message: Any) -> OrderRecord | None:
        if not isinstance(order := decode(to_record(message)), Order):
            return None
        lines = contents({"sku": line.sku, "quantity": line.quantity} for line in order.lines)
        state, creates = _STATES.get(order.status), order.status not in ("updated", "ready", "old")
        is_surely_ready = order.is_sure or (state == "ready" == state_of(order.word or "", settings.statuses))
        # A deleted row is a cancellation with no word.
        word = order.word or ("cancelled" if state == "withdrawn" else None)
        return OrderRecord(
            *(order.id, state, word, is_surely_ready, creates, order.ordered_at, order.version),
            lines if order.lines or order.removed_lines is not None else None,
            bool(order.lines or order.removed_lines),
            *(order.consumer, order.address, order.promised_by, order.warehouse, order.is_dated),
            *(order.ship_by, order.window is not None),
        )

    return read


def report_reader(settings: Settings) -> Callable[[Message], StoreReport | None]:
    decode = decoder(FULFILMENTS, settings)

    def read(message: Any) -> StoreReport | None:
        if not isinstance(event := decode(to_record(message)), Fulfilment) or event.outcome == "other":
            return None
        return StoreReport(event.id, event.outcome == "picked", event.time, event.location, event.has_left)

    return read


def stock_reader(settings: Settings) -> Callable[[Message], StockRecord | None]:
    decode = decoder(INVENTORY, settings)

    def read(message: Any) -> StockRecord | None:
        if not isinstance(event := decode(to_record(message)), Stock):
            return None
        fields = event.time, event.on_hand, event.delta or 0, event.event_id, event.reason
        return StockRecord(event.id, event.location, *fields)

    return read
