"""librdkafka's embedded broker. It does not fence, and keeps only 5 MB of a partition: for demonstrations only."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run a broker on loopback inside this process, and give its address."""
    owner = Producer({"test.mock.num.brokers": 1, "logger": logging.getLogger("rdkafka")})
    (broker,) = owner.list_topics(timeout=10).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        owner.close()
