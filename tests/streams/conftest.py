import asyncio
from types import SimpleNamespace

import aiokafka
import pytest
from confluent_kafka import TopicPartition

from streams.kafka.fetching import Fetcher, new_consumer
from streams.memory.log import MemoryLog
from streams.runtime.clock import SystemClock


@pytest.fixture(params=["memory", pytest.param("kafka", marks=pytest.mark.kafka)])
def either(request):
    """A log, and what a test does to it from outside: once in memory, and once on real Kafka."""
    return in_memory() if request.param == "memory" else on_kafka(request.getfixturevalue("bus"))


def in_memory():
    log = MemoryLog(SystemClock())

    def until(condition):
        value = condition()
        assert value
        return value

    return SimpleNamespace(
        log=log,
        name="test",
        until=until,
        produce=lambda record, timestamp: log.append(record, timestamp=timestamp),
        fetch=lambda at, offset: log.fetch(at, offset, 0),
        delete_before=log.delete_before,
        delete_topic=log.delete_topic,
        compact=lambda topic: log.compact(),
    )


def on_kafka(bus):
    log = bus.cluster

    def produce(record, timestamp):
        log.publisher._producer.produce(record.topic, record.value, record.key, record.partition, timestamp=timestamp)
        log.flush()

    async def fetch(at, offset):
        async with new_consumer(log) as consumer:
            consumer.assign([aiokafka.TopicPartition(*at)])
            fetcher = Fetcher(consumer)
            while not (fetches := await fetcher.fetch({at: offset})):
                pass
            return fetches[0]

    def delete_topic(topic):
        log.admin.delete_topics([topic])[topic].result()
        bus.until(lambda: topic not in log.topics())

    return SimpleNamespace(
        log=log,
        name=bus.name,
        until=bus.until,
        produce=produce,
        fetch=lambda at, offset: asyncio.run(asyncio.wait_for(fetch(at, offset), 60)),
        delete_before=lambda at, offset: [
            each.result() for each in log.admin.delete_records([TopicPartition(*at, offset)]).values()
        ],
        delete_topic=delete_topic,
        compact=lambda topic: None,  # its cleaner runs by itself
    )
