"""A shop whose producers have the habits of real ones: wrong clocks, open transactions, repeats and reordering."""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import orjson

from schemas.settings import Settings
from schemas.times import SECOND, iso
from streams.memory.clock import ManualClock
from streams.memory.log import MemoryLog, MemoryWriter
from streams.records import Outgoing, Partition
from streams.runtime.log import TopicSpec

POISON = "poison"
"""The simulation's machines raise on an order whose id begins so."""


def draw_settings(draw: random.Random) -> Settings:
    policy = draw.choice(["fixed", "fixed", "fixed", "auto", "slack", "pool"])
    accept = {"enabled": draw.random() < 0.3, "assign": False}
    topics = {"partitions": draw.randint(1, 3)}
    return Settings.model_validate(
        {"policy": policy, "hold": "5s", "max_hold": "16s", "accept": accept, "topics": topics}
    )


@dataclass
class Producer:
    clock_error: int = 0
    sets_timestamps: bool = False
    """Whether its clock dates Kafka's timestamp as well as the event. If not, the broker's clock does."""


@dataclass
class SentOrder:
    """What really happened, by the true clock."""

    consumer: str
    placed_at: int
    clock_error: int
    fields: dict[str, Any]
    partition: int
    visible_at: int | None = None
    """When a reader of committed data could first see it."""
    cancelled_at: int | None = None
    updates_visible_at: list[int | None] = field(default_factory=list)


class Shop:
    def __init__(self, settings: Settings, log: MemoryLog, clock: ManualClock, draw: random.Random) -> None:
        self.settings, self.log, self.clock, self._draw = settings, log, clock, draw
        self.orders: dict[str, SentOrder] = {}
        self.oddities: Counter[str] = Counter()
        self.producers = {"web": Producer(), "app": Producer(), "clicks": Producer(), "inventory": Producer()}
        self.has_fast_timestamps = False
        self.kill_switch_at: list[int] = []
        self.resumed_at: list[int] = []
        self.written_at: dict[tuple[str, int, int], int] = {}
        """By topic, partition and offset. For an order behind an open transaction, when that ended."""
        self._partitions = draw.randint(1, 3)
        self._busy_partitions = draw.randint(1, self._partitions)  # the others stay idle
        self._rate, self._app_share = draw.choice([1, 2, 4, 8]), draw.choice([0, 0, 0.3])
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._sequence = count()
        self._hidden: list[tuple[Outgoing, int, Callable[[], None]]] = []
        sources = [TopicSpec(source, self._partitions) for source in ("orders", "clicks", "inventory")]
        log.create(
            [*sources, TopicSpec(settings.source_topic("commands"), 1), TopicSpec(settings.output_topic("holds"), 1)]
        )
        self._stock()

    @property
    def is_done(self) -> bool:
        return not (self._agenda or self._hidden)

    def trade(self, duration: int) -> None:
        habits = [(self._rate, self._order), (1, self._click), (0.2, self._stock), (0.05, self._garbage)]
        for rate, habit in habits:
            if self._draw.random() < rate * duration / SECOND:
                habit()

    def deliver(self) -> None:
        while self._agenda and self._agenda[0][0] <= self.clock.time:
            heapq.heappop(self._agenda)[2]()
        hidden, self._hidden = self._hidden, []
        for record, offset, on_visible in hidden:
            if offset < self._stable_end(record):
                self.written_at[record.topic, record.partition, offset] = self.clock.time
                on_visible()
            else:
                self._hidden.append((record, offset, on_visible))

    def later(self, delay: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self.clock.time + delay, next(self._sequence), action))

    def open_transaction(self, duration: int) -> None:
        """Another producer's, which hides whatever follows it in one partition. Its own record is aborted."""
        writer, topic = MemoryWriter(self.log, duration), self._draw.choice(["orders", "orders", "clicks", "inventory"])
        writer.begin()
        writer.write(topic, b"{}", None, self._draw.randrange(self._partitions))
        self.later(duration, writer.abort)

    def kill_switch(self, duration: int) -> None:
        def command(action: str, times: list[int]) -> None:
            times.append(self.clock.time)
            self._write(self.settings.source_topic("commands"), 0, {"action": action, "time": iso(self.clock.time)})

        if len(self.kill_switch_at) == len(self.resumed_at):
            command("release_all", self.kill_switch_at)
            self.later(duration, lambda: command("resume", self.resumed_at))

    def poisonous_order(self) -> None:
        fields = {"order_id": f"{POISON}{next(self._sequence)}", "consumer_id": "c0", "time": iso(self.clock.time)}
        self._write("orders", 0, fields)

    def _order(self) -> None:
        draw, name = self._draw, f"o{len(self.orders)}"
        producer = self.producers["app" if draw.random() < self._app_share else "web"]
        consumer, now = f"c{draw.randrange(12 * self._rate)}", self.clock.time
        lines = [{"sku": "mug", "quantity": draw.randint(1, 3)}]
        fields = {"order_id": name, "consumer_id": consumer, "time": iso(now + producer.clock_error), "lines": lines}
        order = SentOrder(consumer, now, producer.clock_error, fields, draw.randrange(self._busy_partitions))
        self.orders[name] = order

        def note_visible() -> None:
            order.visible_at = order.visible_at or self.clock.time

        def send() -> None:
            self._write("orders", order.partition, fields, producer, note_visible)

        self.later(draw.randrange(2 * SECOND) if self._odd("reordering", 0.05) else 0, send)
        if self._odd("redelivery", 0.05):
            self.later(draw.randrange(2 * SECOND, 12 * SECOND), send)
        if (chance := draw.random()) < 0.2:
            change = {"status": "cancelled"} if chance < 0.14 else {"status": "updated", "address_id": "office"}
            self.later(draw.randrange(7 * SECOND), lambda: self._update(order, producer, change))

    def _update(self, order: SentOrder, producer: Producer, change: dict[str, str]) -> None:
        if change["status"] == "cancelled":
            order.cancelled_at = self.clock.time
        index = len(order.updates_visible_at)
        order.updates_visible_at.append(None)
        fields = order.fields | change | {"updated_at": iso(self.clock.time + producer.clock_error)}
        partition = self._draw.choice([order.partition, self._draw.randrange(self._busy_partitions)])
        self._write(
            "orders", partition, fields, producer, lambda: order.updates_visible_at.__setitem__(index, self.clock.time)
        )

    def _click(self) -> None:
        self._event("clicks", {"consumer_id": f"c{self._draw.randrange(12 * self._rate)}"})

    def _stock(self) -> None:
        self._event("inventory", {"sku": "mug", "location": "north", "on_hand": 10_000})

    def _garbage(self) -> None:
        self.oddities["unreadable_record"] += 1
        self._write("orders", 0, self._draw.randbytes(20))

    def _event(self, source: str, fields: dict[str, Any]) -> None:
        producer = self.producers[source]
        self._write(source, 0, fields | {"time": iso(self.clock.time + producer.clock_error)}, producer)

    def _odd(self, name: str, chance: float) -> bool:
        if happens := self._draw.random() < chance:
            self.oddities[name] += 1
        return happens

    def _write(
        self,
        topic: str,
        partition: int,
        value: dict[str, Any] | bytes,
        producer: Producer | None = None,
        on_visible: Callable[[], None] | None = None,
    ) -> None:
        record = Outgoing(topic, None, value if isinstance(value, bytes) else orjson.dumps(value), partition)
        error = producer.clock_error if producer and producer.sets_timestamps else 0
        self.has_fast_timestamps |= error > 0
        offset = self.log.append(record, timestamp=self.clock.time + error)
        self.written_at[topic, partition, offset] = self.clock.time
        if on_visible:
            self._hidden.append((record, offset, on_visible))

    def _stable_end(self, record: Outgoing) -> int:
        at = Partition(record.topic, record.partition)
        return self.log.ends([at])[at]
