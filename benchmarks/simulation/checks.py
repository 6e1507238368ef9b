"""Safety by `tarry verify` and the reference model, and liveness by deadlines on the true clock."""

from benchmarks.simulation.agreement import Agreement
from benchmarks.simulation.group import Group
from benchmarks.simulation.observer import MAX_DELAY, Observer
from benchmarks.simulation.reference import outcome
from benchmarks.simulation.shop import POISON, Shop
from benchmarks.simulation.snapshot import MemorySnapshot
from benchmarks.simulation.timing import Timing
from schemas.times import SECOND
from tarry.operations.verify import verify_topics

MAX_OUTAGE = 30 * SECOND
"""Promise 3: from the last time that a worker was down, frozen or slow, until every task runs again."""


def all_decided(shop: Shop, seen: Observer) -> bool:
    """Whether the run may end. The last few seconds let notices, dead letters and statuses come out."""
    last = max((life.last_visible_at for life in shop.orders.values()), default=0)
    if not seen.is_settled or shop.clock.time <= last + MAX_DELAY:
        return False
    unfinished = shop.orders.keys() - seen.released.keys() - seen.rejected - _declined(shop, seen)
    is_quiet = all(shop.clock.time > each.at + SECOND for each in seen.released.values())
    return is_quiet and all(outcome(shop.orders[name].steps).state != "ready" for name in unfinished)


def judge(shop: Shop, group: Group, seen: Observer) -> tuple[list[str], int]:
    """The violations, and how many orders the reference model judged exactly."""
    found = [f"refusal: {refusal}" for refusal in group.refusals[:1]]
    if seen.longest_outage > MAX_OUTAGE:
        found.append(f"outage: the group took {seen.longest_outage / SECOND:g} s to recover")
    report = verify_topics(MemorySnapshot(shop.log, group.settings, shop.written_at), drained=True)
    for kind, examples in report.examples.items():
        # The verifier reads lateness from the decisions' dates, which the workers' clocks gave them.
        if not (seen.had_wrong_clock and kind == "late_release"):
            found.append(f"{kind}: {examples[0]}")
    if (judged := report.counts["orders"]) != len(shop.orders):
        found.append(f"unjudged: the verifier found {judged} of {len(shop.orders)} orders")
    if poisoned := [name for name in (*seen.held, *seen.released) if name.startswith(POISON)]:
        found.append(f"half_decided: {poisoned[0]} was quarantined, but has a decision")
    timing, declined, exact = Timing(shop, seen, group.all_settings), _declined(shop, seen), 0
    for name, life in shop.orders.items():
        if name in declined:
            continue
        agreement = Agreement(name, life, seen)
        found += (*agreement.violations(), *timing.violations(name, life))
        exact += agreement.is_exact
    return found, exact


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
