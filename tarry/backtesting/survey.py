"""What a history holds, and the signs that it cannot support a saving."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, time
from typing import Any
from zoneinfo import ZoneInfo

from policies.dwell.features import merge_key
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY, iso, to_datetime
from tarry.backtesting.follow_ups import FollowUps, MergeKey
from tarry.backtesting.past import Past

_LARGE_SHARE_OF_ORDERS, _LARGE_SHARE_OF_FOLLOW_UPS = 0.05, 0.25
_LONG_GAP, _STRAY_SHARE = 30 * DAY, 0.02
_MANY = 20
"""Of fewer orders or follow-ups than this, a large share may be chance."""


@dataclass(slots=True)
class _Stretch:
    """Orders with no long gap between them."""

    first: int
    last: int
    orders: int = 0


class Survey:
    """Each order counts once, when it is first ready to ship."""

    def __init__(self, settings: Settings, past: Past) -> None:
        self._settings, self._past = settings, past
        self._zones = UTC, ZoneInfo(settings.files.timezone or "UTC")
        self._order_ids: set[str] = set()
        self._stretches: list[_Stretch] = []
        self._orders: Counter[str] = Counter()
        """By consumer."""
        self._follow_ups = FollowUps(settings)
        self._merge_keys: set[MergeKey] | None = set()
        """None once one has repeated."""
        self._all_at_midnight = True

    def pass_on(self, chunks: Iterable[list[Event]]) -> Iterator[list[Event]]:
        for chunk in chunks:
            for event in chunk:
                if type(event) is Order and event.status in ("placed", "ready") and event.id not in self._order_ids:
                    self._add(event)
            yield chunk

    @property
    def has_dates_only(self) -> bool:
        return self._past.origin.dates_only or (self._all_at_midnight and len(self._order_ids) > 1)

    @property
    def orders_per_year(self) -> float | None:
        """At the rate of the whole history, since its last part may be a peak season. None for less than a day.

        A few orders long before or after the rest, such as tests, are left out.
        """
        few, stretches = _STRAY_SHARE * len(self._order_ids), self._stretches
        large = [index for index, each in enumerate(stretches) if each.orders > few]
        kept = stretches[large[0] : large[-1] + 1] if large else stretches
        span = kept[-1].last - kept[0].first if kept else 0
        return (sum(each.orders for each in kept) - 1) * 365.25 * DAY / span if span >= DAY else None

    def what_was_read(self) -> dict[str, Any]:
        origin, orders = self._past.origin, len(self._order_ids)
        return {
            "columns": origin.columns,
            "orders": orders,
            "consumers": len(self._orders),
            "orders_without_consumer": orders - self._orders.total(),
            "first_order": iso(self._stretches[0].first) if orders else None,
            "last_order": iso(self._stretches[-1].last) if orders else None,
            "orders_per_year": self.orders_per_year and round(self.orders_per_year),
            "statuses": {
                word: {"count": count, "meaning": origin.meaning(word)} for word, count in origin.statuses.most_common()
            },
        }

    def warnings(self) -> list[str]:
        if not self._settings.dwell.enabled:
            return []
        found = self._no_repeats(), self._large_consumer(), self._times(), self._follow_ups.retries()
        return [*self._past.origin.warnings, *filter(None, found)]

    def _add(self, order: Order) -> None:
        self._order_ids.add(order.id)
        if not self._stretches or order.at - self._stretches[-1].last > _LONG_GAP:
            self._stretches.append(_Stretch(order.at, order.at))
        stretch = self._stretches[-1]
        stretch.last, stretch.orders = order.at, stretch.orders + 1
        if self._all_at_midnight:
            self._all_at_midnight = any(to_datetime(order.at).astimezone(z).time() == time() for z in self._zones)
        if order.consumer is None:
            return
        self._orders[order.consumer] += 1
        self._follow_ups.add(order, order.consumer, key := merge_key(order))
        if self._merge_keys is not None:
            if key in self._merge_keys:
                self._merge_keys = None
            else:
                self._merge_keys.add(key)

    def _no_repeats(self) -> str | None:
        if len(self._order_ids) < 2 or self._merge_keys is None or self._settings.slack.by == "region":
            return None
        if not self._orders:
            return "No order names a consumer, so nothing can merge. Check which column was read as the consumer."
        if self._orders.total() == len(self._orders):
            return (
                "No consumer ever repeats among the orders that ship, so nothing can merge. If the consumer's id is "
                "new for each order, use one that stays the same, such as the e-mail address."
            )
        return (
            "Consumers order again, but no address ever repeats with the same warehouse and shipping method, so "
            "nothing can merge. If the address id is new for each order, use the street and postcode."
        )

    def _large_consumer(self) -> str | None:
        """Such a one is usually a placeholder for guests, a member of staff or a marketplace."""
        by_consumer = self._follow_ups.by_consumer
        orders, follow_ups = len(self._order_ids), by_consumer.total()
        for consumer, _ in [*self._orders.most_common(1), *by_consumer.most_common(1)]:
            count, own = self._orders[consumer], by_consumer[consumer]
            others = (self._orders.total() - count) / max(len(self._orders) - 1, 1)
            has_most = count > max(orders / 2, 2)
            stands_out = count >= max(_LARGE_SHARE_OF_ORDERS * orders, _MANY / 2, 5 * others)
            if has_most or stands_out or own >= max(_LARGE_SHARE_OF_FOLLOW_UPS * follow_ups, _MANY, 5 * others):
                share = "every order" if count == orders else f"{count / orders:.0%} of the orders"
                share += f" and {own / follow_ups:.0%} of the possible merges" if own and count < orders else ""
                return (
                    f"One consumer, {json.dumps(consumer[:64], ensure_ascii=False)}, has {share}. If that is a guest "
                    "account, a salesperson or a marketplace, its orders go to different people and cannot merge."
                )
        return None

    def _times(self) -> str | None:
        if self._past.origin.dates_only:
            return None  # the warning names the file
        if self.has_dates_only:
            return (
                "Every order is at midnight, so these look like dates with no time. No saving from a hold of minutes "
                "can be told from them."
            )
        return self._follow_ups.too_quick()
