"""One review of a group: which orders leave now, and from where. Its work grows only with the orders that leave."""

from collections.abc import Container, Iterator
from operator import attrgetter
from typing import NamedTuple

from agents.bursts import MAX_STEPS
from agents.holding.rules import ShopRules, bulk
from agents.holding.slack.groups import Batch, Group, Kind, Places
from agents.holding.slack.policy import Policy
from agents.holding.slack.promises import Pending, Promises
from agents.shop.rates import Rates
from policies.slack.live import PendingOrder
from schemas.events import MAX_LINES

_by_arrival = attrgetter("order.at", "order.id")


class Outcome(NamedTuple):
    leaving: dict[str, list[Pending]]
    """By place, in the order of their arrival."""
    reviewed: list[Kind]
    """Not those that were left for their own timers, because enough orders are leaving for one step."""
    policy: str
    model: str | None


class Reviewer:
    def __init__(self, policy: Policy, promises: Promises, rates: Rates, rules: ShopRules) -> None:
        self._policy, self._promises, self._rates = policy, promises, rates
        self._any_shuts = rules.calendars.any_shuts

    def review(self, group: Group, first: Kind, now: int, forced: Container[Places]) -> Outcome:
        """`first` is the kind that called for the review. The `forced` kinds must leave, as must overdue orders."""
        kinds = group.around(first.places)
        asked = [each for kind in kinds for each in self._ask(kind, now, is_forced=kind.places in forced)]
        chosen, policy, model = self._policy.ship([order for _, order in asked], first.by_promise[0].order)
        by_place: dict[str, list[Batch]] = {}
        for batch, order in asked:
            if (place := chosen.get(order.name)) is not None:
                by_place.setdefault(place, []).append(batch)
        leaving: dict[str, list[Pending]] = {}
        settled, left_over, orders, lines = {kind.places for kind in kinds}, set[Kind](), 0, 0
        for place in sorted(by_place, key=self._rates.position):
            batches = by_place[place]
            must_leave = any(batch.is_overdue or batch.kind.places in forced for batch in batches)
            if not (must_leave or self._is_time(place, batches, now)):
                continue
            if (orders >= MAX_STEPS or lines >= MAX_LINES) and all(batch.kind is not first for batch in batches):
                left_over.update(batch.kind for batch in batches)
                continue
            parcel = [each for batch in batches for each in batch.kind.by_promise[batch.start : batch.end]]
            # The kinds that were too many to weigh ride along.
            parcel += [
                each for kind in group.at[place].kinds if kind not in settled for each in group.kinds[kind].by_promise
            ]
            settled.update(group.at[place].kinds)
            leaving[place] = sorted(parcel, key=_by_arrival)
            orders, lines = orders + len(parcel), lines + sum(bulk(each.order) for each in parcel)
        return Outcome(leaving, [kind for kind in kinds if kind not in left_over], policy, model)

    def _ask(self, kind: Kind, now: int, *, is_forced: bool) -> Iterator[tuple[Batch, PendingOrder]]:
        """The policy chooses among open places. An order that has none is left out, unless it can wait no longer."""
        opening, places = self._promises.first_to_open(kind.places, now)
        if opening > now and not is_forced and kind.by_latest[0].latest > now:
            return
        most_urgent, as_of = kind.by_promise[0], opening
        if self._any_shuts and opening == now and most_urgent.review_at <= now < most_urgent.latest:
            as_of = self._promises.slack_as_of(most_urgent, places, now)
        for batch in kind.batches(self._rates, now, as_of):
            name, must_leave = kind.by_promise[batch.start].order.id, is_forced or batch.is_overdue
            yield batch, PendingOrder(name, batch.slack, frozenset(places), must_leave, batch.end - batch.start)

    def _is_time(self, place: str, batches: list[Batch], now: int) -> bool:
        """Waiting is free until an order's next step, so a parcel leaves only if the review of one of them is due."""
        due = [each for batch in batches if batch.start == 0 and (each := batch.kind.by_promise[0]).review_at <= now]
        if not (due and self._any_shuts):
            return bool(due)
        is_last_chance = any(self._promises.is_last_chance(each, place, now) for each in due)
        return is_last_chance and not self._is_cheaper_after_opening(place, batches, now)

    def _is_cheaper_after_opening(self, place: str, batches: list[Batch], now: int) -> bool:
        """Whether a place that is shut can ship all these orders for less, and opens in time for them."""
        rates, orders = self._rates, sum(batch.end - batch.start for batch in batches)
        promise = min(batch.kind.by_promise[batch.start].promise for batch in batches)
        latest = min(batch.kind.by_latest[0].latest for batch in batches)
        for other in set(batches[0].kind.places).intersection(*(batch.kind.places for batch in batches)):
            opening, cost = rates.first_chance(other, promise, now, orders)
            if now < opening <= latest and cost < rates.cost(place, promise, now, orders):
                return True
        return False
