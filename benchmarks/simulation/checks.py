"""Safety by `tarry verify` and the reference model, and liveness by deadlines on the true clock."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.simulation.agreement import Agreement
from benchmarks.simulation.combinations import START, Shut
from benchmarks.simulation.group import Group
from benchmarks.simulation.observer import MAX_DELAY, Observer
from benchmarks.simulation.reference import outcome
from benchmarks.simulation.shop import POISON, Shop
from benchmarks.simulation.snapshot import MemorySnapshot
from benchmarks.simulation.timing import Timing
from schemas.times import NEVER, SECOND
from tarry.operations.verify import verify_topics

MAX_OUTAGE = 30 * SECOND
"""Promise 3: from the last time that a worker was down, frozen or slow, until every task runs again."""


def all_decided(shop: Shop, seen: Observer) -> bool:
    """Whether the run may end. The last few seconds let notices, dead letters and statuses come out."""
    last = max((life.last_visible_at for life in shop.orders.values()), default=0)
    if not seen.is_settled or shop.clock.time <= last + MAX_DELAY:
        return False
    if not shop.settings.dwell.enabled and shop.clock.time <= last + MAX_DELAY + shop.settings.accept.cycle:
        return False  # an edit may yet get its assignment
    if shop.clock.time <= seen.last_decision_at + SECOND:
        return False
    unfinished = {name for name in shop.orders if not _is_finished(name, shop, seen)} - _declined(shop, seen)
    return all(outcome(shop.orders[name].steps).state != "ready" for name in unfinished)


class Judgement(NamedTuple):
    violations: list[str]
    exact: int
    """The orders for which the reference model allowed one outcome only."""
    stock_checks: int


def judge(shop: Shop, group: Group, seen: Observer, shut: Shut) -> Judgement:
    found = [f"refusal: {refusal}" for refusal in group.refusals[:1]]
    if seen.longest_outage > MAX_OUTAGE:
        found.append(f"outage: the group took {seen.longest_outage / SECOND:g} s to recover")
    # The verifier judges all history by one list of the stores that are off, so it gets those that always were.
    accept = group.settings.plain()["accept"] | {"stores": shop.settings.plain()["accept"]["stores"]}
    found += _left_a_closed_store(group, seen)
    topics = MemorySnapshot(shop.log, group.settings.but(accept=accept), _arrivals(shop, seen))
    # A worker whose clock is wrong may misdate an inventory record, and skip it as old.
    report = verify_topics(topics, drained=True, stock_grace=NEVER if seen.had_wrong_clock else MAX_DELAY)
    for kind, examples in report.examples.items():
        # The verifier reads lateness from the decisions' dates, which the workers' clocks gave them.
        if not (seen.had_wrong_clock and kind == "late_release"):
            found.append(f"{kind}: {examples[0]}")
    if (judged := report.counts["orders"]) != len(shop.orders):
        found.append(f"unjudged: the verifier found {judged} of {len(shop.orders)} orders")
    if poisoned := [name for name in (*seen.held, *seen.released) if name.startswith(POISON)]:
        found.append(f"half_decided: {poisoned[0]} was quarantined, but has a decision")
    timing, declined, exact = Timing(shop, seen, group.all_settings, shut), _declined(shop, seen), 0
    for name, life in shop.orders.items():
        if name in declined:
            continue
        agreement = Agreement(name, life, seen, shop.settings)
        found += (*agreement.violations(), *timing.violations(name, life))
        exact += agreement.is_exact
    return Judgement(found, exact, report.counts["stock_checks"])


def _is_finished(name: str, shop: Shop, seen: Observer) -> bool:
    """Whether an order has had every decision that it needs, if it is ready."""
    settings, packages = shop.settings, 1
    if seen.is_refused(name):
        return True
    if settings.dwell.enabled:
        if name not in seen.released:
            return False
        packages = sum(name in each["order_ids"] for each in seen.released[name].decision.get("packages", ())) or 1
    elif settings.accept.enabled:
        needs_assignment = settings.accept.assign and name not in seen.picked
        if name not in (seen.assigned if needs_assignment else seen.judged):
            return False
    return not settings.offers.enabled or seen.dispatches[name] >= packages


def _left_a_closed_store(group: Group, seen: Observer) -> Iterator[str]:
    """A store that an operator has switched off ships nothing, once the workers have had time to recall its orders."""
    for settings, since in zip(group.all_settings[1:], group.restarted_at, strict=True):
        off = {name for name, store in settings.accept.stores.items() if not store.enabled}
        for name, (at, assignment) in seen.assigned.items():
            places = {pick["location"] for pick in assignment["picks"]}
            if at > seen.deadline(since) and name not in seen.picked and places & off:
                yield f"place_off: {name} left {min(places & off)} after that was switched off"


def _arrivals(shop: Shop, seen: Observer) -> dict[tuple[str, int, int], int]:
    """An inventory record that comes in an outage counts as written at the end of that, and so is read soon after."""
    return shop.written_at | {
        ("inventory", each.partition, each.offset): min(seen.deadline(each.visible_at) - MAX_DELAY, shop.clock.time)
        for each in shop.stock_records
        if each.written_at > START  # workers begin by reading the others
    }


def _declined(shop: Shop, seen: Observer) -> set[str]:
    """Orders that were shipped elsewhere and are dated too long ago to have a row. They are owed only a notice."""
    return {
        name
        for name, notices in seen.notices.items()
        if {notice["reason"] for notice in notices} == {"not_placed"}
        and name not in seen.released
        and shop.orders[name].slow_by > shop.settings.remember_orders
        and any(step.name == "shipped" for step in shop.orders[name].steps)
    }
