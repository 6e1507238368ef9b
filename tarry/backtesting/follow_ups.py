"""The merges that a history offers, and the signs that they would not save a parcel in a real warehouse."""

import json
from collections import Counter, OrderedDict

from agents.holding.dwell.policy import timescale_of
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.statuses import state_of
from schemas.times import MINUTE

MergeKey = tuple[str | None, ...]

_LARGE_SHARE_WITHIN_A_MINUTE = 0.4
"""Among the shoppers of Chen et al. (2024), about one follow-up in seven comes so soon."""
_MIN_RETRIES, _LARGE_SHARE_OF_RETRIES = 5, 0.2
_TIMES_CHANCE = 3
"""A sign of retries counts only if it is this many times as common as among the other orders."""


class FollowUps:
    """A follow-up is an order that came within the dwell horizon of one that it could have joined."""

    def __init__(self, settings: Settings) -> None:
        self._horizon, self._statuses = timescale_of(settings).horizon, settings.statuses
        self.by_consumer: Counter[str] = Counter()
        self._recent: OrderedDict[MergeKey, Order] = OrderedDict()
        self._within_a_minute = self._with_same_lines = 0
        self._orders: Counter[str | None] = Counter()
        """By status word."""
        self._followed: Counter[str | None] = Counter()
        """By status word, the orders whose follow-up has another word."""
        self._last_lines: list[Line] = []
        self._same_lines_by_chance = 0
        """Orders that are no follow-up, and have the lines of the order before. A shop with one product has many."""

    def add(self, order: Order, consumer: str, key: MergeKey) -> None:
        recent = self._recent
        while recent and order.at - next(iter(recent.values())).at > self._horizon:
            recent.popitem(last=False)
        if before := recent.pop(key, None):
            self.by_consumer[consumer] += 1
            self._within_a_minute += order.at - before.at <= MINUTE
            self._with_same_lines += bool(order.lines) and order.lines == before.lines
            self._followed[before.word] += order.word != before.word
        else:
            self._same_lines_by_chance += order.lines == self._last_lines
        self._orders[order.word] += 1
        recent[key], self._last_lines = order, order.lines

    def too_quick(self) -> str | None:
        if self._within_a_minute <= _LARGE_SHARE_WITHIN_A_MINUTE * self.by_consumer.total():
            return None
        return (
            f"{self._share(self._within_a_minute)} come within a minute of the order before. That suggests split "
            "checkouts or invoice entry, so check that such orders do not already ship together."
        )

    def retries(self) -> str | None:
        """A failed payment that Tarry cannot tell by its status looks, with its retry, like a merge."""
        orders, follow_ups = self._orders.total(), self.by_consumer.total()
        for word, followed in self._followed.most_common():
            usual = (follow_ups - followed) / max(orders - self._orders[word], 1)
            if word and not state_of(word, self._statuses) and self._stands_out(followed, usual * self._orders[word]):
                return (
                    f"{self._share(followed)} follow an order with the status {json.dumps(word, ensure_ascii=False)}, "
                    "which is read as ready to ship. If such an order is unpaid, the next one is its retry and saves "
                    'no parcel. Set the word to "waiting" or "ready" in the [statuses] setting.'
                )
        usual = self._same_lines_by_chance / max(orders - follow_ups, 1)
        if self._stands_out(self._with_same_lines, usual * follow_ups):
            return (
                f"{self._share(self._with_same_lines)} have the same lines as the order before. That suggests retried "
                "payments or double clicks, so check that both orders shipped, and export their statuses."
            )
        return None

    def _stands_out(self, count: int, by_chance: float) -> bool:
        return count >= max(_MIN_RETRIES, _LARGE_SHARE_OF_RETRIES * self.by_consumer.total(), _TIMES_CHANCE * by_chance)

    def _share(self, count: int) -> str:
        total = self.by_consumer.total()
        return f"{count / total:.0%} of the possible merges ({count:,} of {total:,})"
