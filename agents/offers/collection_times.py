"""When carriers collect: at the end of each shipping cycle, unless that falls on a day off or one with no cut-off."""

from collections.abc import Iterable
from functools import lru_cache

from agents.offers.policy import network_of
from agents.shop.calendar import Calendar, Calendars
from agents.shop.cycles import Cycles, shipping_cycles
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.machine import Context
from streams.runtime.watermarks import MAX_SKEW

_MAX_DAYS_OFF = 400


def longest_wait(settings: Settings) -> int:
    """For an order's last collection, with two weeks to spare for days off."""
    return max(network_of(settings).windows) * settings.offers.cycle + 14 * DAY


def is_ahead_of_clock(closed: int, context: Context) -> bool:
    """Whether a cycle was closed by a clock that has since been set back. No carrier would come until then."""
    return context.is_live and 0 < context.watermark < closed - MAX_SKEW


class CollectionTimes:
    """The collections of one place, or those that several places have in common."""

    def __init__(self, cycles: Cycles, calendars: Iterable[Calendar], longest_window: int) -> None:
        self._cycles, self._longest_window = cycles, longest_window
        self._calendars = [calendar for calendar in calendars if calendar.ever_shuts or calendar.has_cutoffs]
        self._from_cycle = lru_cache(maxsize=64)(self._find)

    def since(self, time: int) -> list[int]:
        """The collections from an instant on, as many as the longest window has."""
        return self._from_cycle(self._cycles.of(time))

    def _find(self, cycle: int) -> list[int]:
        times = [self._next(cycle)]
        while len(times) < self._longest_window:
            times.append(self._next(self._cycles.of(times[-1]) + 1))
        return times

    def _next(self, cycle: int) -> int:
        for _ in range(_MAX_DAYS_OFF):
            end = self._cycles.end(cycle)
            if (shut := next((each for each in self._calendars if not each.has_carrier_at(end)), None)) is None:
                return end
            midnight, opening = shut.day(end - 1)[1], shut.next_open(end)
            cycle = self._cycles.of((min(midnight, opening) if opening > end else midnight) + 1)
        raise TarryError(
            "No carrier would ever collect: no cycle ends on a day on which [warehouses.default] and every warehouse "
            "of offers.network are at work. Change offers.cycle_ends, or their working_days and cutoffs."
        )


class Collections:
    """Every place's collections. A parcel that names no place, and so any offer, has those of the whole network."""

    def __init__(self, settings: Settings) -> None:
        network = network_of(settings)
        self.cycles, self._calendars = shipping_cycles(settings), Calendars(settings)
        self._pick_times = {self._calendars.of(name): each.time_to_pick for name, each in settings.warehouses.items()}
        self.longest_pick = max(self._pick_times.values(), default=0)
        """Offers sets `ship_by` this long before the collection, since a hold may last until then at any place."""
        self._network = list(dict.fromkeys(map(self._calendars.of, [None, *network.warehouse_names])))
        self._of_network = CollectionTimes(self.cycles, self._network, max(network.windows))
        self._of_place = {
            calendar: CollectionTimes(self.cycles, [calendar], max(network.windows))
            for calendar in (self._calendars.default, *self._pick_times)
        }

    def since(self, time: int, place: str | None = None) -> list[int]:
        return (self._of_network if place is None else self._of_place[self._calendars.of(place)]).since(time)

    def picked_by(self, released: int, place: str | None) -> int:
        """When a parcel is ready for its carrier."""
        return self._picked_by(released, self._calendars.of(place))

    def first_to_promise(self, now: int) -> int:
        """The first collection that an order placed now can make, whichever warehouse gets it."""
        return self.since(max(self._picked_by(now, calendar) for calendar in self._network))[0]

    def _picked_by(self, released: int, calendar: Calendar) -> int:
        return calendar.counts_from(calendar.next_open(released)) + self._pick_times.get(calendar, 0)
