"""A seeded shop that keeps ordering whatever happens, and knows what the broker has confirmed."""

import random
import threading
import time
from collections import Counter, deque
from typing import Any

import orjson
from confluent_kafka import KafkaError, Message, Producer

from schemas.settings import Settings
from schemas.times import HOUR, SECOND, iso
from streams.runtime.clock import wall_clock

SKUS = [f"sku-{number}" for number in range(200)]
SOLD_OUT = SKUS[0]


class Load:
    """Of its records, 1% each are redeliveries, cancellations and edits, 0.5% are an hour late and 0.1% are broken."""

    def __init__(self, settings: Settings, rate: float, seed: int, send_every: float) -> None:
        self.rate, self._send_every = rate, send_every
        self.sent: Counter[str] = Counter()
        self._settings, self._random = settings, random.Random(seed)
        self._recent: deque[dict[str, Any]] = deque(maxlen=int(10 * rate))
        self._consumers = int(40 * rate)  # so that about one order in eight finds a parcel to join
        self._unconfirmed = 0
        self._failures: list[str] = []
        self._from_the_future = 0
        self._stopping = threading.Event()
        options = {"enable.idempotence": True, "message.timeout.ms": 0, "linger.ms": 20, "log_level": 0}
        self._producer = Producer({"bootstrap.servers": settings.broker, "on_delivery": self._delivered, **options})
        self._thread = threading.Thread(target=self._run, name="load", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send_from_the_future(self) -> None:
        self._from_the_future += 1

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def confirm(self) -> None:
        """Raise unless the broker has confirmed every record: one that never arrived must not be blamed on Tarry."""
        self._producer.flush(120)
        if self._failures or self._unconfirmed:
            raise RuntimeError(f"{self._unconfirmed} records were not delivered. Failures: {self._failures[:3]}")

    def _run(self) -> None:
        owed, then, stocked_at = 0.0, time.monotonic(), float("-inf")
        while not self._stopping.wait(self._send_every):
            now = time.monotonic()
            owed, then = owed + (now - then) * self.rate, now
            if self._settings.accept.enabled and now - stocked_at > 20:
                stocked_at = now
                self._stock()
            while self.sent["dated_2099"] < self._from_the_future:
                self._order("2099-01-01T00:00:00Z")
                self.sent["dated_2099"] += 1
            for _ in range(int(owed)):
                self._shop()
            owed %= 1
            self._producer.poll(0)

    def _shop(self) -> None:
        draw, now = self._random.random(), wall_clock()
        if draw >= 0.031 or not self._recent:
            self._recent.append(self._order(iso(now - HOUR if draw > 0.995 else now)))
            return
        earlier = self._random.choice(self._recent)
        kind = ("redeliveries", "cancellations", "edits", "broken")[int(draw * 100)]
        self.sent[kind] += 1
        word = {
            "redeliveries": earlier,
            "cancellations": earlier | {"status": "cancelled", "updated_at": iso(now)},
            "edits": earlier | {"status": "updated", "updated_at": iso(now), "lines": self._lines()},
            "broken": earlier | {"time": "the day before"},
        }[kind]
        self._send("orders", word["order_id"], word)

    def _order(self, placed: str) -> dict[str, Any]:
        self.sent["orders"] += 1
        consumer = f"c{self._random.randrange(self._consumers)}"
        order = {"order_id": f"o{self.sent['orders']}", "consumer_id": consumer, "time": placed, "lines": self._lines()}
        self._send("orders", f"o{self.sent['orders']}", order)
        return order

    def _lines(self) -> list[dict[str, Any]]:
        skus = self._random.sample(SKUS, self._random.choice((1, 1, 2)))
        return [{"sku": sku, "quantity": self._random.randint(1, 3), "unit_price": 9.5} for sku in skus]

    def _stock(self) -> None:
        at = iso(wall_clock() - SECOND)
        for sku in SKUS:
            level = {"sku": sku, "location": "depot", "time": at, "on_hand": 0 if sku == SOLD_OUT else 10**6}
            self._send("inventory", sku, level)

    def _send(self, source: str, key: str, record: dict[str, Any]) -> None:
        while True:
            try:
                self._producer.produce(self._settings.source_topic(source), orjson.dumps(record), key)
            except BufferError:
                self._producer.poll(0.1)
            else:
                self._unconfirmed += 1
                return

    def _delivered(self, error: KafkaError | None, _: Message) -> None:
        if error is None:
            self._unconfirmed -= 1
        else:
            self._failures.append(error.str())
