"""Deadlines on the true clock: an order that is ready is decided and released in time, and not before its time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby

from benchmarks.simulation.combinations import Shut
from benchmarks.simulation.lives import Life
from benchmarks.simulation.observer import IN_GOOD_TIME, MAX_DELAY, Observer
from benchmarks.simulation.reference import outcome, outcomes
from benchmarks.simulation.shop import Shop
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.watermarks import MAX_SKEW

_LEARNED = ("auto", "personal", "hazard")
_BY_RULE = ("split", "promise", "cutoff", "closing", "opening", "command")
"""The reasons for which an order leaves before its hold has ended."""


class Timing:
    def __init__(self, shop: Shop, seen: Observer, all_settings: list[Settings], shut: Shut) -> None:
        self._shut = shut
        self._shop, self._seen, self._settings = shop, seen, shop.settings
        self._policies = {each.policy for each in all_settings}
        planned = {"slack", "joint", *(_LEARNED if shop.has_models else ())}
        self._has_fixed_hold = self._policies.isdisjoint(planned)
        self._wait = max(each.accept.wait_for_unknown * each.accept.enabled for each in all_settings)
        self._by_consumer: defaultdict[str, list[Life]] = defaultdict(list)
        for life in shop.orders.values():
            for consumer in life.consumers:
                self._by_consumer[consumer].append(life)

    def violations(self, name: str, life: Life) -> Iterator[str]:
        seen, released_at = self._seen, self._seen.released_at(name)
        if name in seen.rejected or name in seen.not_found:
            return
        if not self._settings.dwell.enabled:
            yield from self._without_holding(name, life)
            return
        if released_at < NEVER and self._was_stopped_in_time(name, life):
            yield f"cancellation_missed: {name} was released"
        released_at = min(released_at, seen.cancelled.get(name, NEVER))
        for since, until in _ready_spells(life):
            # An order that goes back to the table passes the stages again, once they have answered.
            enters_at = (seen.deadline(since) if _may_go_back(life) else since) + self._wait
            if seen.deadline(enters_at) < min(seen.held.get(name, NEVER), released_at, until):
                yield f"delayed: {name} had no decision in time"
            # Holds keep their dates through a small step back of the clock.
            due = max(self._release_due(name, life, since, released_at), enters_at)
            if seen.deadline(self._opening(name, due) + seen.had_wrong_clock * MAX_SKEW) < min(released_at, until):
                yield f"delayed: {name} was not released in time"

    def _without_holding(self, name: str, life: Life) -> Iterator[str]:
        seen, accept = self._seen, self._settings.accept
        for since, until in _ready_spells(life) if accept.enabled else ():
            if seen.deadline(since + self._wait) < min(seen.judged.get(name, NEVER), until):
                yield f"delayed: {name} had no verdict in time"
        if accept.assign and len(life.steps) == 1 and name in seen.judged and name not in seen.picked:
            ended_at = seen.assigned[name].at if name in seen.assigned else seen.cancelled.get(name, NEVER)
            if seen.deadline(seen.judged[name] + accept.cycle + seen.had_wrong_clock * MAX_SKEW) < ended_at:
                yield f"delayed: {name} was not assigned in time"

    def _opening(self, name: str, due: int) -> int:
        """When its places are open. What falls due just before they shut may come too late, and wait for them."""
        places: Collection[str] = self._shut.keys()
        if name in self._seen.released:
            release = self._seen.released[name].decision
            places = [each.get("warehouse", "default") for each in release.get("packages", [release])]
        spells = (self._shut.get(place, self._shut.get("default")) for place in places)
        for start, end in sorted(filter(None, spells)):
            if start <= self._seen.deadline(due) and due < end:
                due = end
        return due

    def _release_due(self, name: str, life: Life, since: int, released_at: int) -> int:
        shop, settings, seen = self._shop, self._settings, self._seen
        ready_at = seen.takes_effect_by(since)
        due = ready_at + settings.max_hold
        if name in seen.recalled:  # it may wait for a restock, at a place that opens last, and then for the answer
            return seen.deadline(max(due, seen.recalled[name], *(end for _, end in self._shut.values())))
        if self._has_fixed_hold:
            last = max(each.last_visible_at for each in self._neighbours(life) if each.steps[0].at <= released_at)
            hold = 0 if self._policies == {"immediate"} else settings.hold or 0
            due = min(due, seen.takes_effect_by(last) + hold)
        # The command misses an order that is on its way back, and a stage that is switched on later.
        is_on_its_way = _may_go_back(life) or len(self._policies) > 1
        for stopped_at, resumed_at in zip(shop.kill_switch_at, shop.resumed_at, strict=True):
            if (seen.deadline(since) if is_on_its_way else ready_at + MAX_DELAY) < resumed_at:
                due = min(due, stopped_at)
        return due

    def _was_stopped_in_time(self, name: str, life: Life) -> bool:
        """Whether nothing but a fault of Tarry's could have released it before its last record was read."""
        shop, settings, seen, theirs = self._shop, self._settings, self._seen, self._neighbours(life)
        if outcome(life.steps).state == "ready" or seen.had_wrong_clock or shop.kill_switch_at:
            return False
        if seen.released[name].decision["reason"] in _BY_RULE:
            return False
        # An order that changes its parcel takes that parcel's time, and one with no consumer yet does not wait.
        changes = (step for step in life.steps[1:] if step.name in ("edited", "moved"))
        if not (self._has_fixed_hold and self._policies <= {"fixed", *_LEARNED}) or (len(theirs) > 1 and any(changes)):
            return False
        # A slow clock makes an order late until it is recognised, and a hidden order is late too.
        openings = (step for each in theirs for step in each.steps if step is not life.steps[-1])
        if any(each.slow_by for each in theirs) or any(
            not step.at <= step.copies[0].visible_at == step.copies[0].written_at < step.at + 200 for step in openings
        ):
            return False
        placed_at = life.steps[0].at
        first = min(each.steps[0].at for each in theirs if each.last_visible_at > placed_at - settings.max_hold)
        is_readable = seen.deadline(life.last_visible_at) < first + settings.max_hold
        return is_readable and life.steps[-1].copies[0].written_at + IN_GOOD_TIME < placed_at + (settings.hold or 0)

    def _neighbours(self, life: Life) -> list[Life]:
        """The orders that may share a parcel with it, and itself."""
        return list({id(each): each for name in sorted(life.consumers) for each in self._by_consumer[name]}.values())


def _may_go_back(life: Life) -> bool:
    """Whether it is moved, or is ready again after it has been ready and stopped."""
    states = [outcome(life.steps[: count + 1]).state for count in range(len(life.steps))]
    spells = [state for state, _ in groupby(states)].count("ready")
    return spells > 1 or len(life.consumers) > 1


def _ready_spells(life: Life) -> Iterator[tuple[int, int]]:
    """From when the order is certainly ready, until a record is written that may change that."""

    def stays_ready(since: int, until: int) -> bool:
        possible = outcomes(life, lambda copy: copy.visible_at <= since, lambda copy: copy.written_at <= until)
        return all(each.state == "ready" for each in possible)

    written, until = sorted(copy.written_at for copy in life.copies), 0
    for since in sorted(copy.visible_at for copy in life.copies):
        if since >= until and stays_ready(since, since):
            until = next((time for time in written if time > since and not stays_ready(since, time)), NEVER)
            yield since, until
