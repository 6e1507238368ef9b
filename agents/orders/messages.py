"""What the order table and the stages after it tell each other.

The table sends an `Order` with all its latest content, so no stage need remember ids or merge edits. By `status`:

- `placed`: it has become ready. It comes again only after the stages have given it back.
- `updated`: its content has changed.
- `adjusted`: so has its content, but not what was ordered. Some units have left without Tarry, or a price has changed.
- `cancelled`, `done`: it is no longer ready, so give it back.
- `leaving`: its consumer has changed, so the holding stage must give it back. The other stages keep it.
- `moved`: it follows `leaving`, under the new consumer. To the other stages it is an edit.
- `void`: it has come, but its cancellation came first.

Only the holding stage knows whether an order has been released. So the table asks, by numbering a message with the
`entry` by which the order last came in, and sends the order nowhere else until it has the answer.
"""

from typing import ClassVar, Literal

from schemas.events import Event
from schemas.orders import Order, Status
from streams.runtime.machine import Context

WITH_CONTENT = ("placed", "updated", "adjusted", "moved")

Outcome = Literal["taken_from_hold", "never_held", "released", "rejected", "quarantined"]


class Reply(Event):
    """What became of a message. An edit gets one only if it came too late."""

    rank: ClassVar[int] = Order.rank - 1

    outcome: Outcome
    about: Status
    entry: int


def reply(context: Context, message: Order, outcome: Outcome) -> None:
    """A message with no `entry` wants no reply."""
    if message.entry:
        # A late message must not date its notice before the release.
        at = max(message.at, context.reached) if outcome == "released" else message.at
        context.replies.append(Reply(at, message.id, outcome, message.status, message.entry))


def reply_rejected(context: Context, order_id: str, now: int) -> None:
    """No stock can be found for the order, so it will never ship."""
    context.replies.append(Reply(now, order_id, "rejected", "placed", 0))


def reply_quarantined(context: Context, event: Event) -> None:
    """Without this, the table would take the order's dead letter for a duplicate when it is sent again."""
    if isinstance(message := getattr(event, "order", event), Order):
        reply(context, message, "quarantined")
