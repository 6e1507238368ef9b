"""Putting load on a running engine: a backlog all at once, or a steady stream."""

import gc
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.live.engines import Engine
from infra.kafka import LocalKafka
from schemas.times import iso
from streams.kafka.connection import producer_options, reader_options
from streams.kafka.reader import BoundedReader
from streams.runtime.clock import wall_clock

Records = Iterable[Mapping[str, Any]]
_TIMEOUT = 3600


@contextmanager
def broker() -> Iterator[str]:
    """The address of a new local Kafka, or of the one in KAFKA_FOR_TESTS."""
    if address := os.environ.get("KAFKA_FOR_TESTS"):
        yield address
    else:
        with LocalKafka(tuned=True) as kafka:
            yield kafka.address


def order(order_id: str, consumer: str, at: int) -> dict[str, Any]:
    lines = [{"sku": f"sku-{at % 5000}", "quantity": 1, "unit_price": 19.5}]
    return {"order_id": order_id, "consumer_id": consumer, "time": iso(at), "lines": lines}


def shuffled_orders(tag: str, count: int, each: int = 6, ago: int = 0) -> Iterator[dict[str, Any]]:
    """Orders of the ten minutes that ended so long `ago`, so many to a consumer, in a seeded random order."""
    consumers, start = np.random.default_rng(0).permutation(count) // each, wall_clock() - ago - 600_000
    for number, consumer in enumerate(consumers.tolist()):
        yield order(f"{tag}-{number}", f"{tag}-c{consumer}", start + number * 600_000 // count)


@dataclass(frozen=True)
class Drained:
    seconds: float
    cpu_seconds: float
    decisions: list[dict[str, Any]]


def drain(engine: Engine, sources: Mapping[str, Records], complete: Callable[[list[Any]], bool]) -> Drained:
    """Show the engine a backlog at one instant, as one transaction, and time it to its last decision."""
    cluster, settings = engine.cluster, engine.settings
    holds = cluster.partitions([settings.output_topic("holds")])
    read_to = cluster.ends(holds)
    options = {"transactional.id": f"{settings.group}-load", "transaction.timeout.ms": 600_000, "linger.ms": 50}
    producer = Producer(producer_options(settings) | options | {"queue.buffering.max.messages": 0})
    producer.init_transactions()
    producer.begin_transaction()
    for source, records in sources.items():
        for record in records:
            producer.produce(settings.source_topic(source), orjson.dumps(record), record.get("order_id"))
    producer.flush()
    cpu_before, began = engine.cpu_seconds(), wall_clock()
    producer.commit_transaction()
    decisions, ended, seen, cpu_after = [], began, read_to, cpu_before
    # Reading the output would take CPU from the engine, so that waits until the output stops growing.
    while wall_clock() - began < _TIMEOUT * 1000:
        time.sleep(0.5)
        cpu = engine.cpu_seconds()
        if (ends := cluster.ends(holds, committed=False)) != seen:
            seen, cpu_after, quiet_since = ends, cpu, time.monotonic()
        elif seen != read_to and time.monotonic() - quiet_since > 2:
            starts, read_to = read_to, cluster.ends(holds)
            with BoundedReader(settings, starts, read_to) as reader:
                for message in reader:
                    decisions.append(orjson.loads(message.value() or b""))
                    ended = max(ended, message.timestamp()[1])
            if complete(decisions):
                return Drained((ended - began) / 1000, cpu_after - cpu_before, decisions)
    raise RuntimeError(f"{engine.kind} did not finish:\n{engine.log()[-3000:]}")


def latencies(engine: Engine, tag: str, seconds: int, meanwhile: Callable[[Producer, int], None] | None = None) -> Any:
    """The median and p99, in ms, from `produce` to a `read_committed` reader, at 1,000 orders a second."""
    settings, count = engine.settings, seconds * 1000
    producer = Producer(producer_options(settings))
    consumer = Consumer(reader_options(settings) | {"enable.partition.eof": False})
    ends = engine.cluster.ends(engine.cluster.partitions([settings.output_topic("holds")]))
    consumer.assign([TopicPartition(*partition, end) for partition, end in ends.items()])
    producer.list_topics(settings.source_topic("orders"))
    sent_at: dict[str, float] = {}
    delays: list[float] = []
    gc.freeze()  # a collection here would count as the engine's delay
    sent, began = 0, time.monotonic()
    while len(delays) < count:
        if time.monotonic() - began > seconds + 120:
            raise RuntimeError(f"{engine.kind} decided on {len(delays)} of {count} orders.")
        for number in range(sent, sent := min(count, int((time.monotonic() - began) * 1000))):
            name = f"{tag}-{number}"
            sent_at[name] = time.monotonic()
            producer.produce(settings.source_topic("orders"), orjson.dumps(order(name, name, wall_clock())), name)
            if meanwhile:
                meanwhile(producer, number)
        producer.poll(0)
        for message in consumer.consume(1000, 0.002):
            decision = orjson.loads(message.value() or b"{}")
            if (at := sent_at.pop(decision.get("order_id") or decision["order_ids"][-1], None)) is not None:
                delays.append((time.monotonic() - at) * 1000)
    consumer.close()
    return np.percentile(delays[2000:], [50, 99])  # the first two seconds include the clients' connecting
