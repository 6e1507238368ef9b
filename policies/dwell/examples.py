"""History as examples to learn from: each order, what was known then, and what followed."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec import Struct

from policies.dwell.features import Features, OrderHistory, extend, features, merge_key
from schemas.clicks import Click
from schemas.events import Event
from schemas.orders import Attribute, Order

_MAX_CLICKS = 200


@dataclass(frozen=True)
class Timescale:
    period: int
    periods: int
    history: int
    """How long a consumer is remembered after their last order."""

    @property
    def horizon(self) -> int:
        """The paper's `T`, in milliseconds."""
        return self.period * self.periods

    def period_of(self, delay: int) -> int:
        """A hold of `w + 1` periods catches an order in period `w`. One that comes exactly at the release joins."""
        return max(-(-delay // self.period) - 1, 0)


class Example(Struct, gc=False):
    placed: int
    features: Features
    attributes: dict[str, Attribute] | None
    delay: int | None = None
    """The time until the next order that could share its parcel, if that came within the horizon."""
    clicks: list[tuple[int, bool]] | None = None
    """For each click before that next order: its delay, and whether it added to the cart."""


def collect(events: Iterable[Event], scale: Timescale, end: int, start: int = 0) -> list[Example]:
    """One example for each order that could have been held, in time order.

    Orders before `start` only add to their consumers' histories.

    An order whose horizon reaches past `end` is censored, and left out whether or not a follow-up has come yet: keeping
    only those with one would overstate the odds.
    """
    examples: list[Example] = []
    seen: set[str] = set()
    order_histories: dict[str, OrderHistory] = {}
    by_parcel: dict[tuple[str | None, ...], Example] = {}
    by_consumer: dict[str, Example] = {}
    horizon = scale.horizon
    for event in events:
        if isinstance(event, Order):
            if event.status != "placed" or event.consumer is None or event.do_not_merge or event.id in seen:
                continue
            seen.add(event.id)
            placed = min(event.placed, event.at)
            order_history = order_histories.get(event.consumer) or order_histories.setdefault(
                event.consumer, OrderHistory()
            )
            gap = extend(order_history, placed, horizon, scale.history)
            if event.at < start:
                continue
            if (before := by_parcel.get(key := merge_key(event))) and placed - before.placed <= horizon:
                before.delay = max(placed - before.placed, 0)
            example = Example(placed, features(event, order_history, gap), event.attributes)
            by_parcel[key] = by_consumer[event.consumer] = example
            examples.append(example)
        elif isinstance(event, Click) and (last := by_consumer.get(event.id)) and event.at - last.placed <= horizon:
            if last.clicks is None:
                last.clicks = []
            if len(last.clicks) < _MAX_CLICKS:
                last.clicks.append((event.at - last.placed, event.adds_to_cart))
    return [example for example in examples if example.placed + horizon <= end]
