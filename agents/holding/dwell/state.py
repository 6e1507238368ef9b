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
    """Their `merge_key`, without the consumer."""
    order_ids: list[str]
    contents: Order | bytearray
    """A lone order, or several encoded end to end: another that joins them needs only their totals."""
    bulk: int
    weight: float
    deadline: int
    deadline_reason: str
    last_order: int
    """Dwell time counts from here."""
    planned: int
    """When the policy would release it."""
    policy: str
    model: str | None
    score: float
    browsing: Browsing | None = None

    @property
    def release_at(self) -> int:
        return self.planned if self.planned <= self.deadline else self.deadline

    @property
    def reason(self) -> str:
        return "threshold" if self.planned <= self.deadline else self.deadline_reason

    def orders(self) -> list[Order]:
        if isinstance(self.contents, Order):
            return [self.contents]
        return _decode_orders(_ARRAY_OF + len(self.order_ids).to_bytes(2) + self.contents)

    def add(self, order: Order) -> None:
        """Its `bulk` and `weight` are the caller's to add."""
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
    """The consumer's one timer, which is never after a parcel's release. A hold that grows longer needs no new one."""
    order_history: OrderHistory | None = None
    """Kept only under a policy that can learn from it."""
    awaits_outcome: bool = False
    """Whether their last order was given a probability, which the next one would bear out."""
