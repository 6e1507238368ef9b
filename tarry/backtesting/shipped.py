"""Taking the shop's own shipments out of a history, since under a hold the warehouse would have waited for Tarry.

Left in, a record that an order has shipped would take it from its hold, and its parcel would cost nothing. The longer
the hold, the more it would seem to save.
"""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from schemas.events import Event
from schemas.fulfilments import Fulfilment
from schemas.orders import Order
from schemas.settings import Settings


def without_later_shipments(chunks: Iterable[list[Event]], settings: Settings) -> Iterator[list[Event]]:
    """Drop the record that a ready order is done, and all that follow it, such as a return's refund."""
    is_done: dict[str, bool] = {}
    for chunk in chunks:
        kept: list[Event] = []
        for event in chunk:
            if type(event) is Order:
                if event.status == "done" and event.id in is_done:
                    is_done[event.id] = True
                if is_done.get(event.id):
                    continue
                if event.status in ("placed", "ready"):
                    is_done[event.id] = False
                elif event.status in ("cancelled", "waiting"):
                    is_done.pop(event.id, None)
            elif type(event) is Fulfilment and event.has_left and settings.dwell.enabled:
                event = replace(event, has_left=False)
            kept.append(event)
        if kept:
            yield kept
