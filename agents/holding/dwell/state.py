"""The rows of the dwell-time table."""

from msgspec import Struct, msgpack

from agents.holding.rules import bulk
from policies.dwell.features import Browsing, OrderHistory
from schemas.orders import Order
from schemas.times import NEVER

_ARRAY_OF = b"\xdc"
"""How MessagePack begins an array whose length takes two bytes."""

_encoder, _decode_orders = msgpack.Encoder(), msgpack.Decoder(list[Order]).decode


class Parcel(Struct, array_like=True, gc=False):
    """Orders that wait together, and the plan for them."""

    route: tuple[str | None, ...]
    """The orders' common `merge_key`, without the consumer."""
    order_ids: list[str]
    contents: Order | bytearray
    """A single order, or several encoded end to end. Adding an order needs only the totals, so nothing is decoded."""
    bulk: int
    weight: float
    deadline: int
    deadline_reason: str
    last_order: int
    """When the latest of the orders was placed. The dwell time counts from then."""
    planned: int
    """When the policy would release the parcel, if it had no deadline."""
    policy: str
    model: str | None
    score: float
    browsing: Browsing | None = None
    opens_at: int = 0
    """If its warehouse was shut when it was last planned, the opening. More orders may join until then."""

    @property
    def release_at(self) -> int:
        due = self.planned if self.planned >= self.opens_at else self.opens_at
        return due if due <= self.deadline else self.deadline

    @property
    def reason(self) -> str:
        return "threshold" if self.planned <= self.deadline >= self.opens_at else self.deadline_reason

    def orders(self) -> list[Order]:
        if isinstance(self.contents, Order):
            return [self.contents]
        return _decode_orders(_ARRAY_OF + len(self.order_ids).to_bytes(2) + self.contents)

    def add(self, order: Order) -> None:
        """Add an order. The caller must update `bulk` and `weight`."""
        if isinstance(self.contents, Order):
            self.contents = bytearray(_encoder.encode(self.contents))
        _encoder.encode_into(order, self.contents, -1)
        self.order_ids.append(order.id)

    def refill(self, orders: list[Order]) -> None:
        self.order_ids, self.contents = [order.id for order in orders], bytearray().join(map(_encoder.encode, orders))
        self.bulk, self.weight = sum(map(bulk, orders)), sum(order.weight for order in orders)


class Consumer(Struct, array_like=True, gc=False):
    parcels: list[Parcel]
    wakes_at: int = NEVER
    """The time of the consumer's one timer, which is never later than any parcel's release.

    A hold that grows longer needs no new timer: this one fires early, and sets the next.
    """
    order_history: OrderHistory | None = None
    """Kept only under a policy that can learn from a consumer's past orders."""
    awaits_outcome: bool = False
    """Whether the last order was given a probability of a follow-up, to be compared with what happens."""
    visit_route: int = 0
    """If the last order opened a visit, a checksum of its route. A follow-up must have the same."""
