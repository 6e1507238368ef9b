"""The seventh promise: an order's verdict, release and assignment agree, and its place can ship it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import ceil

from tarry.operations.verify.case import Case, Finding, Findings
from tarry.operations.verify.decisions import Assignment, Departure, Dispatch, Held, Verdict
from tarry.operations.verify.stock import Take
from tarry.operations.verify.values import NO_LINES, iso

_Dated = Assignment | Dispatch | Held | Verdict


def check_plan(case: Case) -> Findings:
    yield from _check_rejection(case)
    departure, accept = case.departure, case.settings.accept
    if cancellation := next((each for each in case.assignments if not each.ships), None):
        if departure:
            evidence = f"order {case.id} has a `cancel` assignment, and is in {departure.decision_id}"
            yield Finding("shipped_after_cancel", evidence)
        elif any(_is_after(each, cancellation) for each in _shipments(case)):
            yield Finding("shipped_after_cancel", f"order {case.id} is assigned or dispatched after its cancellation")
    places = departure.places if departure else {place for each in case.assignments for place in each.places}
    if accept.enabled and case.is_accepted and not (case.pick and case.pick.place is not None):  # a store's own word
        for name in sorted(filter(None, places)):
            if name in accept.stores and not accept.stores[name].enabled:
                yield Finding("place_off", f"order {case.id} leaves from {name}, which is switched off")
    if departure:
        yield from _check_open(case, departure)
        yield from _check_assignments(case, departure)
    elif case.settings.dwell.enabled:
        for each in case.assignments:
            if each.ships and case.activity.should_be_done(each.published):
                yield Finding("wrong_assignment", f"order {case.id} was assigned at {iso(each.time)}, with no release")


def takes_of(case: Case) -> Iterator[tuple[str, str, Take]]:
    """The units that an order takes, by SKU and place. With holding off, its assignment stands in for its release."""
    accept, departure, grace = case.settings.accept, case.departure, case.activity.grace
    if not (accept.enabled and case.is_accepted):
        return
    if assigned := [each for each in case.assignments if each.ships]:
        time, published, picks = assigned[0].time, assigned[0].published, assigned[0].picks
        if len(assigned) > 1:
            return  # the units that were picked for one assignment may be in the next
    elif departure and not accept.assign and case.has_one_record and not _ships_unreserved(case):
        # Picking starts at acceptance, and an edit is booked whatever the stock.
        time, published = min(departure.time, *(verdict.time for verdict in case.verdicts)), departure.published
        picks = tuple((sku, part.place, units) for part in departure.parts if part.place for sku, units in part.units)
    else:
        return
    time, pick = min(time, published), case.pick
    if pick and pick.time <= published:
        return  # its units may have left the shelf already
    is_lasting = (
        (case.has_one_record or case.last_read_by < time - grace)
        and not (case.is_unfilled or case.has_notice("out_of_stock_after_release"))
        and not (pick and pick.place is not None and {pick.place} != {place for _, place, _ in picks})
    )
    for sku, place, units in picks:
        yield sku, place, Take(time, published, case.id, units, is_lasting)


def _check_rejection(case: Case) -> Findings:
    """An order that was withdrawn and reinstated may have been held or assigned under its earlier verdict."""
    if not (rejection := next((verdict for verdict in case.verdicts if verdict.is_final), None)):
        return
    for each in (*_shipments(case), case.held) if case.held else _shipments(case):
        if not case.life.has_pause or _is_after(each, rejection):
            evidence = f"order {case.id} was rejected, and has a hold, an assignment or a dispatch at {iso(each.time)}"
            yield Finding("rejected_yet_planned", evidence)


def _shipments(case: Case) -> tuple[_Dated, ...]:
    return (*case.assignments, *case.dispatches)


def _is_after(later: _Dated, earlier: _Dated) -> bool:
    """Each stage has its own pace, and a clock may have been wrong, so both times must say so."""
    return later.time > earlier.time and later.published > earlier.published


def _check_open(case: Case, departure: Departure) -> Findings:
    places, time, calendars = departure.places, departure.time, case.calendars
    if len(places) > 1:
        yield Finding("split_orders")
    if departure.is_forced:
        return
    if shut := sorted(place or "its warehouse" for place in places if calendars.of(place).next_open(time) > time):
        # The places of a split order may never be open together. It then leaves when the first of them opens.
        common = calendars.next_open(places, time)
        if len(shut) == len(places) or all(calendars.of(place).next_open(common) == common for place in places):
            yield Finding("place_shut", f"order {case.id} was released at {iso(time)}, when {shut[0]} was shut")


def _check_assignments(case: Case, departure: Departure) -> Findings:
    """An accepted order's release names its place, and comes with one assignment that has the same units from there."""
    accept, assigned = case.settings.accept, [each for each in case.assignments if each.ships]
    if accept.enabled and case.is_accepted and departure.contents != NO_LINES and not _ships_unreserved(case):
        if None in departure.places:
            yield Finding("wrong_place", f"order {case.id} was accepted, and {departure.decision_id} names no place")
        if accept.assign and not case.assignments and case.activity.should_be_done(departure.published):
            yield Finding("missing_assignment", f"order {case.id} is in {departure.decision_id}, and is not assigned")
    if len(assigned) > 1:
        yield Finding("wrong_assignment", f"order {case.id} has one release, and {len(assigned)} assignments")
    for each in assigned:
        if each.picks and each.places != departure.places:
            evidence = (
                f"order {case.id} is assigned to {_names(each.places)}, and leaves from {_names(departure.places)}"
            )
            yield Finding("wrong_place", evidence)
        elif each.time != departure.time or (accept.enabled and not _has_its_units(case, each, departure)):
            evidence = f"order {case.id} is assigned other units, or at another time, than {departure.decision_id} has"
            yield Finding("wrong_assignment", evidence)


def _has_its_units(case: Case, assignment: Assignment, departure: Departure) -> bool:
    """Stock is picked in whole units."""
    picked = Counter[tuple[str, str | None]]()
    for sku, place, quantity in assignment.picks:
        picked[sku, place] += ceil(quantity)
    packed = Counter({(sku, part.place): ceil(units) for part in departure.parts for sku, units in part.units})
    return picked <= packed if _ships_unreserved(case) else picked == packed


def _ships_unreserved(case: Case) -> bool:
    """Whether the settings let a line through that no shelf is known to have."""
    return "accept" in (case.settings.accept.unknown_sku, case.settings.accept.stale_stock)


def _names(places: Iterable[str | None]) -> str:
    return " and ".join(sorted(place or "no place" for place in places))
