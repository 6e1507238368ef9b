"""Safety by `tarry verify`, and liveness by deadlines on the true clock, which only a simulation has."""

from collections.abc import Iterator

import orjson

from benchmarks.simulation.group import Group
from benchmarks.simulation.shop import POISON, SentOrder, Shop
from benchmarks.simulation.snapshot import MemorySnapshot
from schemas.times import NEVER, SECOND
from streams.records import Partition
from streams.runtime.watermarks import MAX_SKEW
from tarry.operations.verify import verify_topics

MAX_DELAY = 5 * SECOND
"""Promise 8: work that is due is done once the workers have been healthy for this long, whatever the sources do."""

MAX_OUTAGE = 30 * SECOND
"""Promise 3: from the last time that a worker was down, frozen or slow, until every task runs again."""

_IN_GOOD_TIME = 3 * SECOND


class Checks:
    def __init__(self, shop: Shop, group: Group) -> None:
        self._shop, self._group, self._settings, self._clock = shop, group, shop.settings, shop.clock
        self._decided: dict[str, int] = {}
        self._released: dict[str, int] = {}
        self._rejected: set[str] = set()
        self._positions: dict[Partition, int] = {}
        self._healthy: list[list[int]] = []
        """Spans of time."""
        self._was_healthy = self._had_wrong_clock = False
        self._troubled_at, self._longest_outage, self._wrong_at = self._clock.time, 0, 0

    @property
    def all_decided(self) -> bool:
        """Whether the run may end. The last few seconds let dead letters and statuses come out."""
        if not (self._was_healthy and self._clock.time - self._healthy[-1][0] > MAX_DELAY):
            return False
        finished = self._released.keys() | self._rejected
        last = max((self._last_record(order) for order in self._shop.orders.values()), default=0)
        return self._clock.time > last + MAX_DELAY and all(
            name in finished or order.cancelled_at for name, order in self._shop.orders.items()
        )

    def observe(self) -> None:
        now, group = self._clock.time, self._group
        self._read_decisions(now)
        errors = sorted(process.clock.error for process in group.running)
        # A worker that is left alone goes on by the others' last readings.
        lingers = now - self._wrong_at < SECOND and any(abs(p.worker.clock.now() - now) > SECOND for p in group.running)
        if is_wrong := bool(errors and errors[len(errors) // 2]) or lingers:
            self._had_wrong_clock = True
        # While most of the workers' clocks are wrong, nobody can know the time, nor at once when they are set right.
        self._wrong_at = now if is_wrong else self._wrong_at
        is_healthy = group.is_healthy and now > self._wrong_at + _IN_GOOD_TIME
        if is_healthy and not self._was_healthy:
            self._healthy.append([now, now])
        self._was_healthy = is_healthy
        if is_healthy:
            self._healthy[-1][1] = now
        is_troubled = len(group.running) < max(len(group.servers), 1) or any(
            p.is_frozen or p.is_slow for p in group.running
        )
        self._had_wrong_clock |= any(errors) and not is_healthy
        if is_troubled or group.is_healthy:
            self._troubled_at = now
        self._longest_outage = max(self._longest_outage, now - self._troubled_at)

    def violations(self) -> list[str]:
        found = [f"refusal: {refusal}" for refusal in self._group.refusals[:1]]
        if self._longest_outage > MAX_OUTAGE:
            found.append(f"outage: the group took {self._longest_outage / SECOND:g} s to recover")
        shop = self._shop
        report = verify_topics(MemorySnapshot(shop.log, self._settings, shop.written_at), drained=True)
        for kind, examples in report.examples.items():
            # The verifier reads lateness from the decisions' dates, which the workers' clocks gave them.
            if not (self._had_wrong_clock and kind == "late_release"):
                found.append(f"{kind}: {examples[0]}")
        if (judged := report.counts["orders"]) != len(shop.orders):
            found.append(f"unjudged: the verifier found {judged} of {len(shop.orders)} orders")
        if poisoned := [name for name in self._decided if name.startswith(POISON)]:
            found.append(f"half_decided: {poisoned[0]} was quarantined, but has a decision")
        for name, order in shop.orders.items():
            found += self._broken_deadlines(name, order)
        return found

    def _read_decisions(self, now: int) -> None:
        log = self._shop.log
        for topic in map(self._settings.output_topic, ("holds", "acceptances")):
            for at, end in log.ends(Partition(topic, n) for n in range(log.topics().get(topic, 0))).items():
                for record in log.read(at, self._positions.get(at, 0), end):
                    decision = orjson.loads(record.value or b"")
                    for name in decision.get("order_ids", ()):
                        self._decided.setdefault(name, now)
                        if decision["action"] == "release":
                            self._released.setdefault(name, now)
                    if decision["action"] == "reject":
                        self._rejected.add(decision["order_id"])
                self._positions[at] = end

    def _broken_deadlines(self, name: str, order: SentOrder) -> Iterator[str]:
        visible_at, released_at = order.visible_at or NEVER, self._released.get(name, NEVER)
        if name in self._rejected:
            return
        if order.cancelled_at is not None:
            if released_at < NEVER and self._was_cancelled_in_time(order):
                yield f"cancellation_missed: {name} was released"
            return
        wait = self._settings.accept.wait_for_unknown if self._settings.accept.enabled else 0
        if self._decided.get(name, NEVER) > self._deadline(visible_at + wait):
            yield f"delayed: {name} had no decision in time"
        # Holds keep their dates through a small step back of the clock.
        due = self._release_due(order, released_at) + (MAX_SKEW if self._had_wrong_clock else 0)
        if released_at > self._deadline(max(due, visible_at + wait)):
            yield f"delayed: {name} was not released in time"

    def _release_due(self, order: SentOrder, released_at: int) -> int:
        shop, settings = self._shop, self._settings
        visible_at = order.visible_at or NEVER
        # With its event and its timestamp both in the future, nothing tells when an order came but the reading of it.
        is_undated = shop.has_fast_timestamps or self._had_wrong_clock
        read_at = self._deadline(visible_at) - MAX_DELAY if is_undated else 0
        due = max(visible_at, read_at) + settings.max_hold
        if settings.policy != "slack":
            theirs = (each for each in shop.orders.values() if each.consumer == order.consumer)
            last = max(self._last_record(each) for each in theirs if each.placed_at <= released_at)
            due = min(due, (self._deadline(last) - MAX_DELAY if read_at else last) + (settings.hold or 0))
        for stopped_at, resumed_at in zip(shop.kill_switch_at, shop.resumed_at, strict=True):
            if max(visible_at, read_at) + MAX_DELAY < resumed_at:
                due = min(due, stopped_at)
        return due

    def _was_cancelled_in_time(self, order: SentOrder) -> bool:
        """Whether nothing but a fault of Tarry's could have released it before its cancellation was read."""
        shop, settings, cancelled_at = self._shop, self._settings, order.cancelled_at or NEVER
        theirs = [each for each in shop.orders.values() if each.consumer == order.consumer]
        has_excuse = settings.policy not in ("fixed", "auto") or self._had_wrong_clock or shop.kill_switch_at
        # A slow clock makes an order late until it is recognised, and a hidden order is late too.
        if has_excuse or any(each.clock_error < 0 or each.visible_at != each.placed_at for each in theirs):
            return False
        first = min(each.placed_at for each in theirs if each.placed_at > order.placed_at - settings.max_hold)
        is_readable = self._deadline(self._last_record(order)) < first + settings.max_hold
        return is_readable and cancelled_at + _IN_GOOD_TIME < order.placed_at + (settings.hold or 0)

    def _last_record(self, order: SentOrder) -> int:
        return max(time or NEVER for time in [order.visible_at, *order.updates_visible_at])

    def _deadline(self, due: int) -> int:
        """When the workers have first been healthy for `MAX_DELAY` on end, after something fell due."""
        ends = (max(start, due) + MAX_DELAY for start, stop in self._healthy if max(start, due) + MAX_DELAY <= stop)
        return next(ends, NEVER)
