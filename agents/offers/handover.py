"""Handing over to the dispatch stage, in a group whose offers stage used to dispatch orders itself.

Its bookings stay here, where cancellations and rejections reach them, until they are to leave. By then dispatch has
the parcels of those that were still on hold.
"""

from msgspec import msgpack

from agents.bursts import MAX_STEPS
from agents.offers.bookings import Booking, Bookings
from agents.offers.loads import Load
from agents.offers.messages import EarlierBooking, EarlierDispatches, orders_are_parcels
from agents.offers.terms import Terms
from schemas.events import Event
from streams.runtime.machine import Context
from streams.runtime.tables import Table

HANDOVER = "handover"
"""The key of its timer, and of the row in `clock` which says that it is done."""


def hand_over_dispatches(context: Context, clock: Table[int], bookings: Bookings) -> None:
    """An order that has terms and no booking has been dispatched."""
    decode, pages = msgpack.Decoder(tuple[int, dict[str, Terms]]).decode, context.state.rows["terms"]
    terms = {name: each for key in sorted(pages, key=int) for name, each in decode(pages[key])[1].items()}
    gone = [name for name, each in terms.items() if each.first_cycle_end and bookings.get(name) is None]
    closing = context.state.table("carrier_loads", list[tuple[str, str, float]])
    loads = [Load(clock.get("closes") or 0, *load) for load in closing.get("closing") or ()]
    for start in range(0, len(gone), MAX_STEPS):
        _send(context, EarlierDispatches(0, "", clock.get("closed") or 0, gone[start : start + MAX_STEPS], loads))
    closing.delete("closing")
    clock.put(HANDOVER, 1)


def hand_over_booking(context: Context, order_id: str, booking: Booking, now: int) -> None:
    _send(context, EarlierBooking(now, order_id, booking.weight, booking.due))


def _send(context: Context, event: Event) -> None:
    """A task cannot send replies to the stage that waits for its watermark."""
    (context.forwarded if orders_are_parcels(context.settings) else context.replies).append(event)
