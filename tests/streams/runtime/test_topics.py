"""A group belongs to its cluster and its topics, and nothing that happens to them loses an order in silence."""

import msgspec
import pytest

from schemas.base import TarryError
from schemas.status import TaskStatus
from streams.records import Partition
from streams.runtime.log import NeedsOperatorError, OutOfRangeError
from streams.runtime.startup import change_since
from tarry.operations.acknowledge import acknowledge
from tests.live import Live

OLD, NEW = [f"old{n}" for n in range(5)], [f"new{n}" for n in range(8)]


@pytest.fixture
def shop():
    """It has released five orders, and still holds `open`."""
    shop = Live(partitions=1, hold="5s").start()
    send(shop, OLD)
    shop.run(7).order("open")
    return shop.run(1)


def send(shop, names, **dating):
    for name in names:
        shop.order(name, **dating)


def accept(shop, **options):
    return acknowledge(shop.log, shop.settings, shop.clock.time, confirmed=True, **options)


def once(*names):
    return dict.fromkeys(names, 1)


def change(shop):
    environment = shop.hosts[0].environment
    return change_since(shop.log, environment.plan, environment.status.binding)


@pytest.mark.parametrize("is_running", [False, True])
def test_a_recreated_orders_topic_is_refused_until_it_is_acknowledged_and_then_read_whole(shop, is_running):
    assert change(shop) is None
    shop.log.delete_topic("orders")
    send(shop, [*NEW, "old0"])
    assert change(shop) == "orders has been deleted and created again"
    if is_running:
        shop.run(2)  # it reads on from its old offset, until it next looks at the topics
    for _ in range(2):
        with pytest.raises(NeedsOperatorError, match=r"created again.*`tarry acknowledge`"):
            shop.start()
    assert "lost_input" in shop.verify().violations
    assert acknowledge(shop.log, shop.settings, shop.clock.time).read_anew == {"orders": 9}
    with pytest.raises(NeedsOperatorError):
        shop.start()
    accept(shop)
    assert shop.start().run(7).start().run(1).released() == once(*OLD, "open", *NEW)


def test_a_deleted_source_is_refused_and_not_created(shop):
    shop.log.delete_topic("orders")
    with pytest.raises(NeedsOperatorError, match="orders has been deleted, or hidden"):
        shop.start()
    accept(shop)
    assert shop.start().run(6).released() == once(*OLD, "open")
    assert "orders" not in shop.log.topics()
    send(shop, NEW)
    assert change(shop) == "orders has appeared or grown"
    assert shop.start().run(7).released() == once(*OLD, "open", *NEW)


def test_a_checkpoint_knows_its_topic_even_if_the_status_topic_is_lost(shop):
    shop.log.delete_topic("tarry.internal.status")
    shop.log.delete_topic("orders")
    send(shop, NEW)
    with pytest.raises(NeedsOperatorError, match="not the topic that orders-0 has been reading"):
        shop.start().run(1)
    accept(shop)
    assert shop.start().run(7).released() == once(*OLD, "open", *NEW)


def test_a_recreated_stage_topic_needs_a_reset(shop):
    shop.log.delete_topic("tarry.internal.dwell")
    with pytest.raises(NeedsOperatorError, match="tarry reset"):
        shop.start().run(1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sources": {"orders": {"topic": "de.orders"}}}, "reads orders on orders, and these settings name de.orders"),
        ({"topics": {"holds": "de.holds"}}, "writes holds on tarry.holds, and these settings name de.holds"),
        ({"topics": {"prefix": "de"}}, "writes dead-letters on tarry.dead-letters"),
    ],
)
def test_a_second_shop_with_the_same_group_is_refused_before_it_touches_anything(shop, settings, words):
    second = Live(shop.log, **settings)
    topics = shop.log.topics()
    with pytest.raises(NeedsOperatorError, match=words):
        second.start()
    assert shop.log.topics() == topics
    assert shop.run(6).released() == once(*OLD, "open")


def test_another_cluster_or_a_recreated_output_is_refused(shop):
    shop.log.delete_topic("tarry.holds")
    with pytest.raises(NeedsOperatorError, match=r"tarry\.holds has been deleted"):
        shop.start()
    accept(shop)
    assert shop.start().run(6).released() == once("open")
    shop.log.cluster_id = "mirror"
    with pytest.raises(NeedsOperatorError, match="belongs to the cluster memory, and this is mirror"):
        shop.start()


def test_stages_and_sources_that_are_switched_on_or_off_are_no_change(shop):
    shop.create("clicks")
    for policy in ("auto", "fixed"):
        shop.configure(policy=policy)
        shop.start().run(3)
    assert shop.released() == once(*OLD, "open")


@pytest.mark.parametrize("stamped", [-1e6, -30])
def test_a_new_topic_with_orders_older_than_the_workers_remember_needs_a_start(shop, stamped):
    shop.configure(sources={"orders": {"topic": "orders-v2"}})
    send(shop, ["old0"], stamped=1800)
    send(shop, ["shipped long ago"], ahead=-1e6, stamped=stamped)
    send(shop, NEW)
    with pytest.raises(TarryError, match=r"would release them again\. Pass --from"):
        accept(shop)
    accept(shop, since=shop.clock.time - 1000)
    assert shop.start().run(7).released() == once(*OLD, "open", *NEW)


@pytest.mark.parametrize("is_running", [False, True])
def test_orders_that_retention_deletes_unread_are_counted_and_fail_verify_until_acknowledged(shop, is_running):
    send(shop, NEW)
    shop.log.delete_before(Partition("orders", 0), 6 + 5)
    assert shop.verify().examples["lost_input"] == ["retention has deleted 5 records that orders-0 has not read"]
    if is_running:
        with pytest.raises(OutOfRangeError):
            shop.run(1)
    shop.start().run(7).start().run(1)
    assert (shop.count("lost_records"), shop.released()) == (5, once(*OLD, "open", *NEW[5:]))
    assert shop.verify().violations == {"lost_input": 1}
    assert accept(shop).lost == {"orders-0": 5}
    report = shop.verify()
    assert (report.ok, report.counts["lost_to_retention"]) == (True, 5)


def test_a_clean_stop_that_outlasts_the_retention_of_the_stages_topics_loses_nothing(shop):
    shop.run(6).order("last")
    shop.run(7).hosts[0].worker.begin_stopping()
    shop.run(0.5).kill()
    for at, end in shop.log.ends(Partition("tarry.internal.dwell", n) for n in range(2)).items():
        shop.log.delete_before(at, end)
    shop.order("after")
    assert shop.start().run(7).released() == once(*OLD, "open", "last", "after")


def history_with_a_fast_timestamp():
    shop = Live(partitions=1, hold="1s")
    shop.order("fast", ahead=-600, stamped=1800)
    send(shop, OLD, ahead=-500, stamped=-500)
    shop.configure(start=shop.now())
    return shop


def test_from_now_is_the_end_offsets_and_only_the_first_time():
    shop = history_with_a_fast_timestamp().start(from_end=True)
    shop.order("slow clock", ahead=-20, stamped=-20)
    shop.run(3).kill()
    shop.log.add_partitions("orders", 2)
    shop.order("while stopped", partition=1)
    shop.run(1).configure(start=shop.now())
    assert shop.start(from_end=True).run(3).released() == once("slow clock", "while stopped")
    shop.configure(start=None)
    assert shop.verify(drained=True).examples == {}


def test_from_a_time_skips_older_records_that_follow_a_fast_timestamp():
    shop = history_with_a_fast_timestamp().start()
    shop.order("new")
    assert shop.run(4).released() == once("fast", "new")
    assert (shop.count("skipped:before_start"), shop.verify(drained=True).examples) == (5, {})


def test_every_record_of_the_status_topic_reads_as_a_status_of_format_1(shop):
    records = shop.records("tarry.internal.status")
    assert {b"!binding", b"!heartbeat"} < {record.key for record in records}
    assert {msgspec.json.decode(record.value, type=TaskStatus).format for record in records} == {1}
