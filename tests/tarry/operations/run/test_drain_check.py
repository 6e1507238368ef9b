"""A change of settings must not strand orders in a stage that is switched off."""

import pytest
from confluent_kafka import Producer

from schemas.base import TarryError
from tarry.operations.run.drain_check import refuse_undrained_stages
from tests.streams.kafka.test_lag import commit


def test_a_stage_is_not_drained_while_an_open_transaction_may_hide_its_orders(bus):
    bus.configure(policy="fixed")
    bus.prepare()
    commit(bus, bus.name, queue := bus.settings.internal_topic("dwell"), {0: 0})
    bus.configure(policy="slack")
    plan = bus.prepare()
    refuse_undrained_stages(bus.cluster, plan)

    dead_worker = Producer({"bootstrap.servers": bus.settings.broker, "transactional.id": f"{bus.name}.order-table-0"})
    dead_worker.init_transactions(60)
    dead_worker.begin_transaction()
    dead_worker.produce(queue, b"a batch", partition=0)
    assert dead_worker.flush(60) == 0
    with pytest.raises(TarryError, match="switch off the dwell stage"):
        refuse_undrained_stages(bus.cluster, plan)
