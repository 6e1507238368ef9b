"""What only a simulation can see: by the true clock, when each decision came and when the group was well."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import orjson

from benchmarks.simulation.group import Group
from benchmarks.simulation.shop import Shop
from benchmarks.simulation.stores import Stores
from schemas.times import NEVER, SECOND
from streams.records import Partition

MAX_DELAY = 5 * SECOND
"""Promise 8: work that is due is done once the workers have been healthy for this long, whatever the sources do."""

IN_GOOD_TIME = 3 * SECOND
"""A record that comes less than this before a release may lose the race."""


class Seen(NamedTuple):
    at: int
    decision: dict[str, Any]


class Observer:
    def __init__(self, shop: Shop, group: Group, stores: Stores) -> None:
        self.held: dict[str, int] = {}
        self.released: dict[str, Seen] = {}
        self.notices: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self.rejected: set[str] = set()
        self.judged: dict[str, int] = {}
        """When each order had its first verdict."""
        self.refused: defaultdict[str, set[str]] = defaultdict(set)
        """The SKUs that a verdict, an assignment or a notice has taken out of each order."""
        self.assigned: dict[str, Seen] = {}
        """Each order's latest assignment."""
        self.cancelled: dict[str, int] = {}
        """When an order was cancelled for want of stock."""
        self.recalled: dict[str, int] = {}
        """When an order last began to wait for the accept stage's answer."""
        self.picked, self.not_found = stores.reported, stores.not_found
        self.dispatches: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        """Decisions, by action and reason. `model` counts the releases that a model decided."""
        self.had_wrong_clock = False
        self._stores = stores
        self.longest_outage = self.last_decision_at = 0
        self._shop, self._group, self._clock = shop, group, shop.clock
        self._positions: dict[Partition, int] = {}
        self._healthy: list[list[int]] = []
        """Spans of time."""
        self._was_healthy = False
        self._troubled_at, self._wrong_at = self._clock.time, 0

    @property
    def is_settled(self) -> bool:
        """Whether the group has been healthy for long enough to do all that was due."""
        return self._was_healthy and self._clock.time - self._healthy[-1][0] > MAX_DELAY

    def is_refused(self, name: str) -> bool:
        """Whether Tarry or a store has said that there is no stock for an order."""
        return name in self.rejected or name in self.cancelled or name in self.not_found

    def released_at(self, name: str) -> int:
        return self.released[name].at if name in self.released else NEVER

    def deadline(self, due: int) -> int:
        """When the workers have first been healthy for `MAX_DELAY` on end, after something fell due."""
        ends = (max(start, due) + MAX_DELAY for start, stop in self._healthy if max(start, due) + MAX_DELAY <= stop)
        return next(ends, NEVER)

    def takes_effect_by(self, visible_at: int) -> int:
        """With its event and its timestamp both in the future, nothing tells when a record came but its reading."""
        is_undated = self._shop.has_fast_timestamps or self.had_wrong_clock
        return self.deadline(visible_at) - MAX_DELAY if is_undated else visible_at

    def observe(self) -> None:
        now, group = self._clock.time, self._group
        self._read_decisions(now)
        errors = sorted(process.clock.error for process in group.running)
        # A worker that is left alone goes on by the others' last readings.
        lingers = now - self._wrong_at < SECOND and any(abs(p.worker.clock.now() - now) > SECOND for p in group.running)
        if is_wrong := bool(errors and errors[len(errors) // 2]) or lingers:
            self.had_wrong_clock = True
        # While most of the workers' clocks are wrong, nobody can know the time, nor at once when they are set right.
        self._wrong_at = now if is_wrong else self._wrong_at
        is_healthy = group.is_healthy and now > self._wrong_at + IN_GOOD_TIME
        if is_healthy and not self._was_healthy:
            self._healthy.append([now, now])
        self._was_healthy = is_healthy
        if is_healthy:
            self._healthy[-1][1] = now
        is_troubled = len(group.running) < max(len(group.servers), 1) or any(
            p.is_frozen or p.is_slow for p in group.running
        )
        self.had_wrong_clock |= any(errors) and not is_healthy
        if is_troubled or group.is_healthy:
            self._troubled_at = now
        self.longest_outage = max(self.longest_outage, now - self._troubled_at)

    def _read_decisions(self, now: int) -> None:
        log = self._shop.log
        for topic in map(
            self._shop.settings.output_topic, ("holds", "acceptances", "assignments", "offers", "notices")
        ):
            for at, end in log.ends(Partition(topic, n) for n in range(log.topics().get(topic, 0))).items():
                for record in log.read(at, self._positions.get(at, 0), end):
                    self._note(orjson.loads(record.value or b""), now)
                self._positions[at] = end

    def _note(self, decision: dict[str, Any], now: int) -> None:
        action, reason, name = decision["action"], decision.get("reason"), decision.get("order_id", "")
        self.counts[f"{action}:{reason}"] += 1
        self.counts["model"] += action == "release" and decision["model"] is not None
        self.last_decision_at = now
        for each in decision.get("order_ids", ()):
            if action == "release":
                self.released.setdefault(each, Seen(now, decision))
            elif action == "dispatch":
                self.dispatches[each] += 1
            else:
                self.held.setdefault(each, now)
                if reason == "awaiting_stock":
                    self.recalled[each] = now
        if action == "accept":
            self.judged.setdefault(name, now)
            self._stores.on_acceptance(name, [line for line in decision["lines"] if line["accepted"]])
            self.refused[name] |= {line["sku"] for line in decision["lines"] if not line["accepted"]}
        elif action == "reject" and reason != "cancelled":
            self.rejected.add(name)
        elif action == "assign":
            self.assigned[name] = Seen(now, decision)
            self.refused[name] |= {line["sku"] for line in decision["cancelled"]}
            self._stores.pick(name, decision["picks"])
        elif action == "cancel":
            self.cancelled.setdefault(name, now)
        elif action == "notice":
            self.notices[name].append(decision)
            if reason == "out_of_stock_in_hold":
                self.refused[name] |= {line["sku"] for line in decision["lines"]}
