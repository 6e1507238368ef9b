"""A change of settings must not strand orders in a stage that is switched off."""

import msgspec
import pytest
from confluent_kafka import Producer

from agents.offers.messages import CarrierReport
from agents.orders.messages import Reply
from agents.shop.messages import Released
from schemas.base import TarryError
from schemas.orders import Order
from schemas.status import TaskStatus
from streams.runtime.batches import Destination, Sender
from tarry.operations.run.drain_check import refuse_undrained_stages
from tests.agents.offers.network import offers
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


def test_switching_offers_off_warns_of_released_orders_that_wait_for_a_carrier(bus, caplog):
    bus.configure(policy="fixed", offers=offers())
    bus.prepare()
    statuses = [
        TaskStatus(f"dispatch-{n}", "dispatch", 0, {}, {"awaiting_carrier": n + 1}, None, 0, {}) for n in (0, 1)
    ]
    bus.write(bus.settings.internal_topic("status"), [(each.task, msgspec.json.encode(each)) for each in statuses])
    bus.configure(offers={"enabled": False})

    refuse_undrained_stages(bus.cluster, bus.prepare())

    assert "switch off the dispatch stage, where 3 orders wait for a carrier" in caplog.text


@pytest.mark.parametrize(
    ("stage", "report"),
    [
        ("accept", Released(1, "A", [])),
        ("offers", CarrierReport(1, "A")),
        ("offers", Reply(1, "A", "released", "placed", 1)),
    ],
)
def test_an_unread_report_does_not_keep_a_stage_from_being_switched_off(bus, stage, report):
    bus.configure(policy="fixed", **{stage: offers() if stage == "offers" else {"enabled": True}})
    bus.prepare()
    commit(bus, bus.name, queue := bus.settings.internal_topic(stage), {0: 0})
    bus.configure(**{stage: {"enabled": False}})
    plan, sender = bus.prepare(), Sender("dwell-0", Destination(stage, queue, 1, lambda event: event.id))

    sender.add([report])
    bus.write(queue, [(None, batch.value) for batch in sender.drain_unawaited()], 0)
    refuse_undrained_stages(bus.cluster, plan)

    sender.add([Order(2, "B", "c1", 2, 2)])  # `tarry reset` sends orders in the same kind of batch
    bus.write(queue, [(None, batch.value) for batch in sender.drain_unawaited()], 0)
    with pytest.raises(TarryError, match=f"switch off the {stage} stage"):
        refuse_undrained_stages(bus.cluster, plan)
