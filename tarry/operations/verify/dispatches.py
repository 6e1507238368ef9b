"""Each package is given to a carrier once, at its own place, on a day when that works. Part of the seventh promise."""

from schemas.settings import Settings
from schemas.settings.timetable import Timetable
from tarry.operations.verify.calendar import cycle_end
from tarry.operations.verify.case import Case, Evidence, Finding, Findings
from tarry.operations.verify.decisions import Departure, Dispatch
from tarry.operations.verify.values import NEVER, iso

_MAX_SHUT_SPELLS = 400


class Dispatches:
    def __init__(self, evidence: Evidence) -> None:
        self._settings, self._calendars = evidence.settings, evidence.calendars
        self._cycle_ends = _cycle_ends(evidence.settings)
        self._departures = evidence.decisions.departures
        self._by_package: dict[tuple[str, int], str] = {}
        """The dispatch of each package, by its release and its position there."""

    def check(self, case: Case) -> Findings:
        """An order that is withdrawn is left out of its dispatch. If it is reinstated, it may get one of its own."""
        for dispatch in case.dispatches:
            if dispatch.place is not None and not self._calendars.of(dispatch.place).works_at(dispatch.time):
                yield Finding("place_shut", f"{dispatch.decision_id} is on a day when {dispatch.place} does not work")
        if case.departure:
            yield from self._check_released(case, case.departure)
        elif not self._settings.dwell.enabled:
            yield from self._check_without_holding(case)
        elif case.dispatches and not case.is_rejected:
            yield Finding(
                "wrong_dispatch", f"{case.dispatches[0].decision_id} has order {case.id}, which is in no release"
            )

    def _check_released(self, case: Case, departure: Departure) -> Findings:
        for dispatch in case.dispatches:
            if dispatch.parcel != departure.parcel or not self._is_one_package(dispatch, departure):
                yield Finding("wrong_dispatch", f"{dispatch.decision_id} is not a package of {departure.decision_id}")
        yield from self._check_places(case, departure.places, max(departure.time, departure.published))
        if len(case.dispatches) == len(departure.parts) == 1 and not case.life.has_pause:
            name = case.dispatches[0].decision_id
            if (
                other := self._by_package.setdefault((departure.decision_id, departure.parts[0].package), name)
            ) != name:
                yield Finding("wrong_dispatch", f"one package of {departure.decision_id} is in {other} and in {name}")

    def _check_without_holding(self, case: Case) -> Findings:
        """An edit leads to a new assignment, which replaces the first unless a carrier has left with that.

        An order that a store picks before its cycle ends gets no assignment, and goes to a carrier all the same.
        """
        accept, assigned = self._settings.accept, [each for each in case.assignments if each.ships]
        is_picked_early = case.pick is not None and not (assigned and case.has_one_record)
        if not (accept.enabled and accept.assign) or is_picked_early:
            if (case.is_accepted or not accept.enabled) and any(each.record.is_whole for each in case.sent):
                since = max([case.last_read_by, *(verdict.published for verdict in case.verdicts)])
                since += accept.cycle * is_picked_early  # the report may have come too late to count
                yield from self._check_places(case, {each.place for each in case.dispatches} or {None}, since)
        elif len(assigned) == 1:
            yield from self._check_places(case, assigned[0].places or {None}, assigned[0].published)
        else:
            for dispatch in case.dispatches:
                if not any(dispatch.place in {None, *each.places} or not each.picks for each in assigned):
                    yield Finding("wrong_place", f"{dispatch.decision_id} leaves from where no assignment says")

    def _check_places(self, case: Case, places: set[str | None], since: int) -> Findings:
        """One dispatch from each place. One that is expedited may name none, and a parcel with none may leave any."""
        named = [each.place for each in case.dispatches if each.place is not None]
        if None not in places and (others := set(named) - places):
            yield Finding("wrong_place", f"order {case.id} is dispatched from {min(others)}, and does not leave there")
        if (
            case.life.has_pause
            or case.is_unfilled
            or case.is_rejected
            or case.has_left
            or len(case.read) < len(case.sent)
        ):
            return
        if len(case.dispatches) > len(places) or len(set(named)) < len(named):
            yield Finding("wrong_dispatch", f"order {case.id} has more than one dispatch for one package")
        elif len(case.dispatches) < len(places) and self._settings.offers.enabled and not case.has_notice("not_placed"):
            if case.activity.has_ended(due := self._last_collection(case, places, since)):
                yield Finding("missing_dispatch", f"order {case.id} lacks a dispatch, which was due by {iso(due)}")
            else:
                yield Finding("awaiting_dispatch")

    def _is_one_package(self, dispatch: Dispatch, departure: Departure) -> bool:
        """Whether the dispatch's first order shares a package with this one. Each of its orders is asked in turn."""
        first = self._departures.get(dispatch.first_order_id)
        if first is None or first.decision_id != departure.decision_id:
            return False
        return not {part.package for part in first.parts}.isdisjoint(part.package for part in departure.parts)

    def _last_collection(self, case: Case, places: set[str | None], since: int) -> int:
        """An order with a window or a promise may wait for as many collections as the longest window has."""
        offers, calendars = self._settings.offers, [self._calendars.of(name) for name in self._calendars.names]
        may_wait = any(each.record.has_window or each.record.promised_by or each.record.ship_by for each in case.sent)
        left = max(offers.network.windows) if offers.network and may_wait else 1
        own = calendars if None in places else map(self._calendars.of, places)
        moment = max(each.next_open(each.carrier_by(max(since, case.last_read_by))) + each.pick_time for each in own)
        for _ in range(left + _MAX_SHUT_SPELLS):
            moment = cycle_end(offers.cycle, self._cycle_ends, moment + 1)
            if shut := [each.carrier_by(moment) for each in calendars if not each.has_carrier_at(moment)]:
                moment = max(shut)
            elif not (left := left - 1):
                return moment
        return NEVER


def _cycle_ends(settings: Settings) -> Timetable:
    """With no time and no zone, they are at midnight in the default warehouse's zone, or in the one that all share."""
    ends, warehouses = settings.offers.cycle_ends, settings.warehouses
    zones = {each.timezone for name, each in warehouses.items() if name == "default" or "default" not in warehouses}
    if len(zones) == 1 and ends.model_fields_set <= {"on"}:
        return Timetable(on=ends.on, timezone=zones.pop())
    return ends
