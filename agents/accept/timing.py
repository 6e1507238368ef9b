"""When a held order leaves, and when it is picked, as far as the accept stage can tell without a report."""

from msgspec.structs import replace

from agents.accept.bookings import Booking, Reservation
from agents.shop.cycles import accept_cycles
from agents.shop.deadlines import Deadlines
from schemas.settings import Settings
from schemas.times import HOUR, MINUTE

_ROUNDING = 5 * MINUTE


class Timing:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._deadlines, self._cycles = settings.accept, Deadlines(settings), accept_cycles(settings)

    def deadline(self, reservation: Reservation) -> int:
        return self._deadlines.deadline(replace(reservation.order, warehouse=reservation.place))[0]

    def has_left_by(self, reservation: Reservation, now: int) -> int:
        """When a held order will surely have been released, unless it is recalled. Rounded up, to share timers."""
        places = {reservation.place, *(booking.store for booking in reservation.bookings)}
        latest = self._deadlines.calendars.next_all_open(places, max(self.deadline(reservation), now))
        return (latest // _ROUNDING + 2) * _ROUNDING

    def last_chance(self, reservation: Reservation, now: int) -> int:
        """Until when a short order waits for stock: its deadline or its cycle's end, if its store is open."""
        latest = max(min(self.deadline(reservation), self._cycles.end(now)), now)
        return self._deadlines.calendars.of(reservation.place).next_open(latest)

    def picked_by(self, bookings: list[Booking], released: int) -> int:
        """When a released order is assumed to be picked. If a store is shut then, its time starts when it opens."""
        calendars, due = self._deadlines.calendars, released + self._settings.pick_within
        opening = max((calendars.of(each.store).next_open(due) for each in bookings), default=due)
        return self.due_after(released if opening == due else opening)

    def due_after(self, start: int) -> int:
        """The end of `pick_within`. It is rounded up, so that many orders share one entry in a shelf's `taken`."""
        due = max(start + self._settings.pick_within, 1)
        return due + -due % max(min(self._settings.pick_within // 8, HOUR), 1)
