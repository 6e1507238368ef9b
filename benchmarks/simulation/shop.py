"""A shop whose producers have the habits of real ones: wrong clocks, open transactions, repeats and reordering."""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import orjson

from benchmarks.simulation.lives import Copy, Life, Step, draw_life, draw_terms
from schemas.settings import Settings
from schemas.times import SECOND, iso
from streams.memory.clock import ManualClock
from streams.memory.log import MemoryLog, MemoryWriter
from streams.records import Outgoing, Partition
from streams.runtime.log import TopicSpec

POISON = "poison"
"""The simulation's machines raise on an order whose id begins so."""

_SOURCES = ("orders", "clicks", "inventory", "fulfilments", "checkouts")


@dataclass
class Producer:
    clock_error: int = 0
    sets_timestamps: bool = False
    """Whether its clock dates Kafka's timestamp as well as the event. If not, the broker's clock does."""


class Shop:
    def __init__(self, settings: Settings, log: MemoryLog, clock: ManualClock, draw: random.Random) -> None:
        self.settings, self.log, self.clock, self._draw = settings, log, clock, draw
        self.orders: dict[str, Life] = {}
        self.oddities: Counter[str] = Counter()
        self.steps: Counter[str] = Counter()
        self.producers = {"web": Producer(), "app": Producer(), "clicks": Producer(), "inventory": Producer()}
        self.has_fast_timestamps = self.has_models = False
        self.kill_switch_at: list[int] = []
        self.resumed_at: list[int] = []
        self.written_at: dict[tuple[str, int, int], int] = {}
        """By topic, partition and offset. For an order behind an open transaction, when that ended."""
        self._partitions = draw.randint(1, 3)
        self._busy_partitions = draw.randint(1, self._partitions)  # the others stay idle
        self.rate, self._app_share = draw.choice([1, 2, 4, 8]), draw.choice([0, 0, 0.3])
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._sequence = count()
        self._hidden: list[tuple[str, Copy]] = []
        self.stock_records: list[Copy] = []
        """Apart from those of a fast clock."""
        sources = [TopicSpec(source, self._partitions) for source in _SOURCES]
        log.create(
            [*sources, TopicSpec(settings.source_topic("commands"), 1), TopicSpec(settings.output_topic("holds"), 1)]
        )

    @property
    def is_done(self) -> bool:
        return not (self._agenda or self._hidden)

    @property
    def is_kill_switch_on(self) -> bool:
        return len(self.kill_switch_at) > len(self.resumed_at)

    def trade(self, duration: int) -> None:
        habits = [(self.rate, self._order), (1, self._click), (0.05, self._garbage)]
        for rate, habit in habits:
            if self._draw.random() < rate * duration / SECOND:
                habit()

    def deliver(self) -> None:
        while self._agenda and self._agenda[0][0] <= self.clock.time:
            heapq.heappop(self._agenda)[2]()
        hidden, self._hidden = self._hidden, []
        for topic, copy in hidden:
            if copy.offset >= self.log.ends([at := Partition(topic, copy.partition)])[at]:
                self._hidden.append((topic, copy))
                continue
            copy.visible_at = self.clock.time
            if topic == "orders":
                self.written_at[topic, copy.partition, copy.offset] = copy.visible_at

    def later(self, delay: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self.clock.time + delay, next(self._sequence), action))

    def report(self, source: str, fields: dict[str, Any], draw: random.Random) -> None:
        """A store's record. Like an order's, it may be delayed, sent twice or sent to any partition."""
        producer = replace(self.producers["inventory"])
        record = fields | {"time": iso(self.clock.time + producer.clock_error)}

        def send() -> None:
            to = draw.randrange(self._busy_partitions)
            copy = Copy(to, self._write(source, to, record, producer), self.clock.time)
            if source == "inventory" and producer.clock_error <= 0:
                self.stock_records.append(copy)
                self._hidden.append((source, copy))

        if draw.random() < 0.05:
            self.later(draw.randrange(2 * SECOND), send)
        else:
            send()
        if draw.random() < 0.05:
            self.later(draw.randrange(4 * SECOND), send)

    def open_transaction(self, duration: int) -> None:
        """Another producer's, which hides whatever follows it in one partition. Its own record is aborted."""
        writer, topic = MemoryWriter(self.log, duration), self._draw.choice(["orders", "orders", "clicks", "inventory"])
        writer.begin()
        writer.write(topic, b"{}", None, self._draw.randrange(self._partitions))
        self.later(duration, writer.abort)

    def release_all(self) -> None:
        self._command("release_all", self.kill_switch_at)

    def release(self, order_id: str) -> None:
        self._command("release", [], order_id=order_id)

    def resume(self) -> None:
        self._command("resume", self.resumed_at)

    def poisonous_order(self) -> None:
        fields = {"order_id": f"{POISON}{next(self._sequence)}", "consumer_id": "c0", "time": iso(self.clock.time)}
        self._write("orders", 0, fields)

    def _command(self, action: str, times: list[int], **fields: str) -> None:
        times.append(self.clock.time)
        self._write(
            self.settings.source_topic("commands"), 0, {"action": action, "time": iso(self.clock.time), **fields}
        )

    def _order(self) -> None:
        draw, name, now = self._draw, f"o{len(self.orders)}", self.clock.time
        producer = self.producers["app" if draw.random() < self._app_share else "web"]
        life = self.orders[name] = draw_life(draw, now, 12 * self.rate)
        life.terms = draw_terms(draw, now + producer.clock_error, self.settings)
        # Tarry can only go by the shop's dates. A jump of its clock may hide the order of two changes, but not that
        # a lone cancellation or edit follows its order, so only such lives are exposed to one.
        has_one_change = len(life.steps) == 2 and life.steps[1].name in ("cancelled", "edited", "moved")
        if not (has_one_change and life.steps[1].content):
            producer = replace(producer)
        fields = {"order_id": name, "time": iso(now + producer.clock_error)}
        if "window" in life.terms:
            self._write("checkouts", 0, {"checkout_id": name, "time": fields["time"], "basket_value": 50}, producer)
            life.terms["checkout_id"] = name
        partition = draw.randrange(self._busy_partitions)
        for step in life.steps:
            self.later(step.at - now, partial(self._happen, life, step, fields, producer, partition))

    def _happen(self, life: Life, step: Step, fields: dict[str, Any], producer: Producer, partition: int) -> None:
        draw, record = self._draw, fields | step.content
        record |= life.terms if step.content.keys() >= life.steps[0].content.keys() else {}
        self.steps[step.name] += 1
        life.slow_by = max(life.slow_by, -producer.clock_error)
        record |= {"status": step.status} if step.status else {}
        if step is not life.steps[0]:
            record["updated_at"] = iso(step.at + producer.clock_error)
        if step.name in ("cancelled", "refunded") and not step.content:
            del record["time"]
            # With no date, each copy is dated by its timestamp, and would overrule any step that came between.
            if step is life.steps[-1] and (producer.sets_timestamps or producer.clock_error <= 0):
                del record["updated_at"]

        def send() -> None:
            to = draw.choice([partition, draw.randrange(self._busy_partitions)])
            step.copies.append(copy := Copy(to, self._write("orders", to, record, producer), self.clock.time))
            self._hidden.append(("orders", copy))

        self.later(draw.randrange(2 * SECOND) if self._odd("reordering", 0.08) else 0, send)
        if self._odd("redelivery", 0.08):
            self.later(draw.randrange(SECOND, 12 * SECOND), send)

    def _click(self) -> None:
        producer, consumer = self.producers["clicks"], f"c{self._draw.randrange(12 * self.rate)}"
        self._write(
            "clicks", 0, {"consumer_id": consumer, "time": iso(self.clock.time + producer.clock_error)}, producer
        )

    def _garbage(self) -> None:
        self.oddities["unreadable_record"] += 1
        self._write("orders", 0, self._draw.randbytes(20))

    def _odd(self, name: str, chance: float) -> bool:
        if happens := self._draw.random() < chance:
            self.oddities[name] += 1
        return happens

    def _write(
        self, topic: str, partition: int, value: dict[str, Any] | bytes, producer: Producer | None = None
    ) -> int:
        record = Outgoing(topic, None, value if isinstance(value, bytes) else orjson.dumps(value), partition)
        error = producer.clock_error if producer and producer.sets_timestamps else 0
        self.has_fast_timestamps |= error > 0
        offset = self.log.append(record, timestamp=self.clock.time + error)
        self.written_at[topic, partition, offset] = self.clock.time
        return offset
