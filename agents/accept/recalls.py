"""Moving and cancelling orders that are on hold. `agents/shop/messages.py` says why each must be recalled first.

Orders that compete for the same units are recalled under one number, and settled together once all are answered.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import inf

from msgspec.structs import replace

from agents.accept.availability import AvailabilityCheck, whole_units
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Hold, Reservation, units_of
from agents.accept.forwarding import Forwarder
from agents.accept.hold_index import in_recall, on_shelf, short_of, unanswered
from agents.accept.placement import Placement
from agents.accept.policy import Policy
from agents.accept.reservations import Reservations
from agents.bursts import MAX_STEPS, Steps
from agents.orders.notices import publish_notice
from agents.shop.assignments import publish_assignment
from schemas.events import MAX_LINES
from schemas.fulfilments import Fulfilment
from schemas.times import HOUR, MINUTE, NEVER
from streams.runtime.machine import Context

_Held = tuple[Reservation, Hold]


class Recalls:
    def __init__(
        self,
        context: Context,
        inventory: BookedStock,
        availability: AvailabilityCheck,
        reservations: Reservations,
        forwarder: Forwarder,
        placement: Placement,
        policy: Policy,
    ) -> None:
        self._timing = reservations.timing
        self._context, self._settings, self._forwarder = context, context.settings.accept, forwarder
        self._inventory, self._availability, self._placement = inventory, availability, placement
        self._reservations, self._policy = reservations, policy
        self._asked_at: dict[int, int] = {}
        """By number, the recalls of this run that may be unanswered."""
        context.reply_due = NEVER

    def recall(self, reservations: Iterable[Reservation], now: int, moves: Mapping[str, str] | None = None) -> Steps:
        """In groups that one step can settle. `moves` has the stores that they should move to, by order id."""
        groups, lines = [list[Reservation]()], 0
        for reservation in reservations:
            if len(groups[-1]) >= MAX_STEPS or lines >= MAX_LINES:
                groups.append([])
                lines = 0
            groups[-1].append(reservation)
            lines += len(reservation.order.lines)
        for position, group in enumerate(filter(None, groups)):
            self.ask_to_move([(each, (moves or {}).get(each.order.id)) for each in group], now, in_turn=position > 0)
            yield from (len(reservation.order.lines) for reservation in group)

    def ask_to_move(self, group: Sequence[tuple[Reservation, str | None]], now: int, *, in_turn: bool = False) -> None:
        """An order with no store to move to stays where it is, if its units are there."""
        for reservation, store in group:
            (reservation.hold or self._adopt(reservation, now)).move_to = store
        self.mark([reservation for reservation, _ in group], now, in_turn=in_turn)
        for reservation, _ in group:
            self._forwarder.send_again(reservation, now)

    def mark(self, reservations: Sequence[Reservation], now: int, *, in_turn: bool = False) -> None:
        """Give orders a recall's number, which every message about them then carries."""
        self._context.counts["recalls"] = number = int(self._context.counts["recalls"]) + 1
        for reservation, hold in _holds(reservations):
            hold.phase, hold.recall, hold.in_turn = "asked", number, in_turn
            self._reservations.store(reservation)
        self._asked_at[number] = now
        self._await_answers()

    def at_risk(self, sku: str, store: str) -> list[Reservation]:
        """The latest held orders on a shelf that has too few units.

        There are more of them than the shortage needs, since some may have been released already.
        """
        orders, spare = [], MAX_STEPS // 2
        if (shortage := self.shortage(sku, store)) <= 0:
            return []
        for reservation in self._reservations.latest_first(on_shelf(sku, store)):
            if shortage <= 0 and (spare := spare - 1) < 0:
                break
            orders.append(reservation)
            shortage -= reservation.units_on(sku, store)
        return orders

    def shortage(self, sku: str, store: str) -> float:
        if store in self._inventory.stores.off:
            return inf
        return shelf.reserved - shelf.level if (shelf := self._inventory.shelf(sku, store)) else 0

    def book(
        self, reservation: Reservation, hold: Hold, wanted: Counter[str], now: int, preferred: Sequence[str | None] = ()
    ) -> None:
        """Add the best bookings for these units, and note which are missing."""
        order, before = reservation.order, hold.place
        free = {sku: self._availability.free_units(order, sku, now) for sku in wanted}
        found = self._placement.book(order, wanted, free, now, [*preferred, before])
        self._inventory.book(reservation, found)
        reservation.bookings = reservation.bookings + found
        hold.missing = dict(wanted - units_of(found)) or None
        hold.place = reservation.bookings[0].store if reservation.bookings else before
        self._context.counts["moved_in_hold"] += hold.place != before
        self._reservations.store(reservation)

    def settle_if_answered(self, number: int, now: int) -> list[str]:
        """Returns the SKUs of which units may have come free."""
        self._await_answers()
        index, skus = self._reservations.index, list[str]()
        while unanswered(number) not in index:
            group = list(self._reservations.latest_first(in_recall(number)))
            if in_recall(number - 1) in index and any(hold.in_turn for _, hold in _holds(group)):
                break
            skus += self._settle(group, now)
            if in_recall(number := number + 1) not in index:
                break
        return skus

    def retry(self, sku: str, now: int) -> Steps:
        """Give a SKU's free units to the orders that are short of it, earliest first."""
        for reservation, hold in _holds(list(self._reservations.latest_first(short_of(sku)))[::-1]):
            if sum(self._availability.free_units(reservation.order, sku, now).values()) >= (hold.missing or {})[sku]:
                self.book(reservation, hold, self._unbook(reservation, hold), now)
                if not hold.missing:
                    self._resume(reservation, hold, now)
                    yield len(reservation.order.lines)

    def review(self, reservation: Reservation, hold: Hold, now: int) -> list[str]:
        """Settle an order that has been short for too long, or whose recall has gone unanswered.

        Returns the SKUs of which units may have come free.
        """
        if hold.phase == "short":
            return self._give_up(reservation, hold, now)
        context, skus = self._context, [booking.sku for booking in reservation.bookings]
        if now < (
            picked_by := self._timing.has_left_by(reservation, reservation.order.at) + self._settings.pick_within
        ):
            self._reservations.reschedule(reservation, hold, picked_by)
            return []
        # The holding stage is down, or far behind. By now its units have left, or it can be booked afresh.
        hold.missing = dict(self._unbook(reservation, hold)) or None
        self._reservations.reschedule(reservation, hold, max(now, context.watermark) + HOUR)
        if not context.is_live or context.watermark - now > MINUTE:
            return skus
        if hold.phase == "asked":
            self.ask_to_move([(reservation, None)], now)
            return skus
        group = self._reservations.latest_first(in_recall(hold.recall))
        return skus + self._settle([each for each, its in _holds(group) if its.phase == "recalled"], now)

    def book_found(self, reservation: Reservation, hold: Hold, pick: Fulfilment) -> None:
        """A store has picked units that seemed to be missing."""
        missing, store = hold.missing or {}, pick.location or hold.place or ""
        for sku in [sku for sku in missing if pick.sku in (None, sku) and self._inventory.shelf(sku, store)]:
            self._replace_bookings(reservation, [*reservation.bookings, Booking(sku, store, missing.pop(sku))])
        hold.missing = missing or None
        if hold.phase == "short" and not missing:
            hold.phase, hold.recall = "held", 0

    def _adopt(self, reservation: Reservation, now: int) -> Hold:
        self._reservations.unschedule(reservation)
        place = reservation.bookings[0].store if reservation.bookings else reservation.order.warehouse
        reservation.hold = Hold("held", place, self._inventory.cycles.end(now), is_adopted=True)
        self._reservations.keep(reservation)
        return reservation.hold

    def _await_answers(self) -> None:
        """In a backlog this stage could run days ahead of the answers, and the recalled orders would wait as long."""
        asked_at, index = self._asked_at, self._reservations.index
        while asked_at and unanswered(first := next(iter(asked_at))) not in index:
            del asked_at[first]
        self._context.reply_due = next(iter(asked_at.values())) + MINUTE if asked_at else NEVER

    def short_skus(self, reservation: Reservation) -> set[str]:
        return {each.sku for each in reservation.bookings if self.shortage(each.sku, each.store) > 0}

    def _settle(self, latest_first: list[Reservation], now: int) -> list[str]:
        group, skus = _holds(latest_first), [each.sku for order in latest_first for each in order.bookings]
        self._move([(reservation, hold) for reservation, hold in group if hold.move_to], now)
        displaced = []
        for reservation, hold in group:
            if hold.missing or self.short_skus(reservation):
                displaced.append((reservation, hold, self._unbook(reservation, hold)))
        for reservation, hold, wanted in reversed(displaced):
            self.book(reservation, hold, wanted, now)
        for reservation, hold in reversed(group):
            if not hold.missing:
                self._resume(reservation, hold, now)
                continue
            hold.phase = "short"
            self._reservations.reschedule(reservation, hold, self._timing.last_chance(reservation, now))
        return skus

    def _move(self, group: list[_Held], now: int) -> None:
        """Move them all, since they may be changing places, and then undo the moves that do not fit."""
        moved = []
        for reservation, hold in group:
            store, hold.move_to, units = hold.move_to or "", None, units_of(reservation.bookings)
            if not reservation.picked_at and all(self._inventory.shelf(sku, store) for sku in units):
                moved.append((reservation, hold, reservation.bookings, hold.place))
                self._replace_bookings(reservation, [Booking(sku, store, count) for sku, count in units.items()])
                hold.place = store
        while misfit := next(
            (each for each in moved if self.short_skus(each[0]) or self._is_over_cap(each[1].place or "", now)), None
        ):
            moved.remove(misfit)
            reservation, hold, bookings, hold.place = misfit
            self._replace_bookings(reservation, bookings)
        self._context.counts["moved_in_hold"] += len(moved)

    def _is_over_cap(self, store: str, now: int) -> bool:
        return self._inventory.stores.is_over_cap(store, self._inventory.cap_day(store, now))

    def _unbook(self, reservation: Reservation, hold: Hold) -> Counter[str]:
        """Free an order's units, and return all that it now needs. Where stores pick at once, only short lines move."""
        kept = []
        if not self._settings.assign:
            short = self.short_skus(reservation)
            kept = [booking for booking in reservation.bookings if booking.sku not in short]
        wanted = units_of(reservation.bookings) - units_of(kept) + Counter(hold.missing)
        self._replace_bookings(reservation, kept)
        return wanted

    def _replace_bookings(self, reservation: Reservation, bookings: list[Booking]) -> None:
        self._inventory.give_back(reservation, [each for each in reservation.bookings if each not in bookings])
        self._inventory.book(reservation, [each for each in bookings if each not in reservation.bookings])
        reservation.bookings = bookings

    def _resume(self, reservation: Reservation, hold: Hold, now: int) -> None:
        hold.phase, hold.recall, hold.is_adopted = "held", 0, False
        hold.has_left_by = max(hold.has_left_by, self._timing.has_left_by(reservation, now))
        self._reservations.reschedule(reservation, hold, hold.has_left_by)
        self._forwarder.send_again(reservation, now)

    def _give_up(self, reservation: Reservation, hold: Hold, now: int) -> list[str]:
        """Cancel the missing lines, or the whole order."""
        self.book(reservation, hold, self._unbook(reservation, hold), now)
        context, order, missing, skus = self._context, reservation.order, hold.missing or {}, []
        lost = [line for line in reservation.kept_lines if self._settings.all_or_nothing or line.sku in missing]
        if missing:
            publish_notice(context, replace(order, lines=lost), "ready", now, "out_of_stock_in_hold")
        if missing and len(lost) == len(reservation.kept_lines):
            skus = [booking.sku for booking in reservation.bookings]
            unfilled = replace(order, unfilled=whole_units(lost))
            publish_assignment(
                context, unfilled, now, "cannot_fill", self._policy.name, self._policy.model, ships=False
            )
            context.counts["cancelled:in_hold"] += 1
            self._reservations.cancel(reservation, now)
            return skus
        reservation.dropped = sorted({*(reservation.dropped or ()), *missing}) or None
        hold.unfilled, hold.missing = {**(hold.unfilled or {}), **missing} or None, None
        self._resume(reservation, hold, now)
        return skus


def _holds(reservations: Iterable[Reservation]) -> list[_Held]:
    return [(reservation, reservation.hold) for reservation in reservations if reservation.hold]
